"""`python -m gravloop_commands` is the `gravloop` command."""

from gravloop_commands.main import main

if __name__ == "__main__":
    main()

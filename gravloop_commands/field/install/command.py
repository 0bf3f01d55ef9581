"""Shows the plan of an installation, and carries it out."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

import click

from gravloop.errors import InputError
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.field.install.plan import USER, Installation, Step


@click.command("install")
@click.argument("crew_folder", required=False, type=click.Path(path_type=Path, exists=True, file_okay=False))
@click.option("--office", is_flag=True, help="Install an office instead of a field daemon.")
@click.option("--yes", is_flag=True, help="Do not ask first.")
@click.option("--dry-run", is_flag=True, help="Only show what would be done.")
@json_option
def command(crew_folder: Path | None, office: bool, yes: bool, dry_run: bool, as_json: bool) -> None:
    """Make gravloop a systemd service: its user, folders, settings, unit and udev rule.

    Run it with sudo. Once you have edited the settings, run it again to start the service. It is safe to
    repeat, and never replaces settings. CREW_FOLDER is what add-crew wrote at the office.
    """
    if office and crew_folder:
        raise InputError("A crew's folder is for a field computer. Leave it out, or leave --office out.")
    if os.geteuid() and not dry_run:
        raise InputError("This changes the system, so run it with sudo. --dry-run shows what it would do.")
    program = Path(sys.executable).with_name("gravloop")
    installation = Installation(program, office, os.environ.get("SUDO_USER"), crew_folder)
    try:
        starts, steps = installation.settings_file.exists(), installation.steps()
    except OSError as error:
        raise InputError(f"this cannot be read ({error.strerror}). Use sudo.", file=error.filename) from None
    for line in ["This will be done:", *(f"  {step}" for step in steps)]:
        click.echo(line, err=as_json)
    if not dry_run:
        if not Path("/run/systemd/system").is_dir():
            raise InputError("systemd is not running here. Start the daemon with: gravloop run -c FILE")
        if not yes:
            click.confirm("Go ahead?", abort=True, err=True)
        for step in steps:
            carry_out(step)
    settings = installation.settings_file
    if as_json:
        print_json({"steps": list(map(str, steps)), "done": not dry_run, "settings": str(settings)})
    elif starts and not dry_run:
        say(f"The service is running. Its log: sudo journalctl -u {installation.unit}")
        if not office:
            say(f"Log in again, and open the console with: gravloop console -c {settings}")
    elif not dry_run:
        say(f"Now edit {settings}, and test it with: sudo -u {USER} gravloop doctor -c {settings}")
        say(f"Then start the service with: sudo gravloop install{' --office' if office else ''}")


def carry_out(step: Step) -> None:
    try:
        if step.file:
            # The file appears whole, and never with wider rights than it is to have.
            draft = step.file.with_name(f".{step.file.name}.new")
            draft.unlink(missing_ok=True)
            with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(step.content)
                file.flush()
                os.fsync(file.fileno())
            shutil.chown(draft, *step.owner)
            draft.chmod(step.mode)
            draft.replace(step.file)
        else:
            subprocess.run(step.command, check=True, capture_output=True, text=True)
    except (OSError, LookupError, subprocess.CalledProcessError) as error:
        cause = (getattr(error, "stderr", None) or str(error)).strip()
        raise InputError(
            f"This failed: {step}\n{cause}\nMend that, and run the same command again."
        ) from None

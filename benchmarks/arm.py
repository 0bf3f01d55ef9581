"""Runs the demo under QEMU's emulation, on Debian's Python for aarch64 and with aarch64 wheels.

    sudo .venv/bin/python -m benchmarks.arm FOLDER

It needs debootstrap and qemu-user-static. It shows that everything installs from wheels and works on ARM.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.debian import REPOSITORY, bootstrap, run

_PLATFORMS = ("manylinux2014", "manylinux_2_17", "manylinux_2_27", "manylinux_2_28", "manylinux_2_34")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for Debian and the wheels; it is used again")
    folder = parser.parse_args().folder.resolve()
    root, libraries, python = folder / "arm64", folder / "arm64-libraries", folder / "python-arm64"
    folder.mkdir(exist_ok=True)
    bootstrap(root, ["python3", "libstdc++6"], "--arch=arm64", "--foreign")
    for package in (root / "var/cache/apt/archives").glob("*.deb"):
        archive = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", package])
        subprocess.run(["tar", "-x", "--keep-directory-symlink", "-C", root], input=archive, check=True)
    shutil.rmtree(root / "dev", ignore_errors=True)  # QEMU would open these in place of the real devices
    interpreter = (root / "usr/bin/python3").resolve()
    shutil.rmtree(libraries, ignore_errors=True)
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder / "wheel", REPOSITORY)
    run(
        *(sys.executable, "-m", "pip", "install", "--target", libraries, "--only-binary=:all:"),
        f"--python-version={interpreter.name.removeprefix('python')}",
        *(f"--platform={platform}_aarch64" for platform in _PLATFORMS),
        *(folder / "wheel").glob("*.whl"),
    )
    # The office starts `sys.executable` again, so that must be this script too.
    python.write_text(
        f'#!/bin/sh\nPYTHONHOME="{root}/usr" PYTHONPATH="{libraries}" '
        f'exec qemu-aarch64-static -L "{root}" -0 "$0" "{interpreter}" -P "$@"\n'
    )
    python.chmod(0o755)
    print(run(python, "-c", "import platform, numpy; print(platform.machine(), numpy.__version__)"), end="")
    demo = "demo", "--headless", "--speed", "25"  # at its usual speed the day outruns an emulated daemon
    raise SystemExit(subprocess.run([python, "-m", "gravloop_commands", *demo]).returncode)


if __name__ == "__main__":
    main()

"""Fetches a minimal Debian from the mirror that apt is set to. It needs root and debootstrap."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]


def run(*command: object, given: str | None = None) -> str:
    """Run a program and return its output. If it fails, end with what it said."""
    done = subprocess.run([str(word) for word in command], input=given, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def bootstrap(root: Path, packages: Sequence[str], *options: str) -> None:
    """Install the host's release of Debian into a folder, unless that was done before."""
    if (done := root.with_suffix(".done")).exists():
        return
    targets = run("apt-get", "indextargets", "--format", "$(REPO_URI) $(RELEASE)", "Origin: Debian")
    mirror, release = next(line.split() for line in targets.splitlines() if "-" not in line.split()[1])
    run(
        "debootstrap", "--variant=minbase", f"--include={','.join(packages)}", *options, release, root, mirror
    )
    done.touch()

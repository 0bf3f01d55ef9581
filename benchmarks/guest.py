"""A minimal Debian in QEMU that stands in for a field computer. Only SSH from loopback reaches it."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from benchmarks.debian import REPOSITORY, bootstrap, run
from tests.rigs.processes import free_port, until

OPERATOR = "pi"
_PACKAGES = """systemd-sysv udev dbus libpam-systemd kmod e2fsprogs zstd linux-image-amd64
    openssh-server sudo procps python3-venv"""
_KERNEL_OPTIONS = " ".join(
    [
        "root=/dev/vda ro console=ttyS0 quiet mitigations=off cryptomgr.notests",
        # An emulated boot is slow, so it leaves out what a field computer does not have or need.
        "modprobe.blacklist=cfg80211,psmouse,floppy,ata_piix,ata_generic,i2c_piix4,pcspkr,drm,evdev,serio_raw"
        "modprobe.blacklist=cfg80211,psmouse,floppy,ata_piix,ata_generic,i2c_piix4,pcspkr,drm,evdev,serio_raw"
        "modprobe.blacklist=cfg80211,psmouse,floppy,ata_piix,ata_generic,i2c_piix4,pcspkr,drm,evdev,serio_raw",
        *(f"systemd.mask={unit}" for unit in ("e2scrub_reap.service", "getty.target", "timers.target")),
    ]
)
_FILES = {
    "etc/fstab": "/dev/vda / ext4 defaults 0 1\n",
    "etc/hostname": "field\n",
    "etc/hosts": "127.0.0.1 localhost field\n",
    "etc/initramfs-tools/conf.d/small": "MODULES=list\n",  # an emulated boot is slow
    "etc/initramfs-tools/modules": "virtio_pci\nvirtio_blk\next4\ncrc32c_generic\n",
    "etc/pip.conf": "[global]\nno-index = true\nfind-links = /srv/wheels\n[install]\ncompile = false\n",
    "etc/sudoers.d/operator": f"{OPERATOR} ALL=(ALL) NOPASSWD: ALL\n",
    "etc/systemd/network/wired.network": "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\n",
}


class Guest:
    def __init__(self, folder: Path, adapters: Mapping[str, str]) -> None:
        """`adapters` maps each USB adapter's serial number to its instrument's `socket://` address."""
        self._folder, self._adapters, self._port = folder, adapters, free_port()
        self._root, self._disk, self._key = folder / "debian", folder / "disk.img", folder / "key"
        self.control_socket = folder / "daemon.sock"
        """Leads to the daemon's socket, which is opened there as the operator."""
        self._processes: list[subprocess.Popen[bytes]] = []

    def build(self) -> None:
        """Make a disk with Debian, the committed repository, and the wheels that pip would fetch."""
        bootstrap(self._root, _PACKAGES.split())
        for name, text in _FILES.items():
            (self._root / name).write_text(text)
        home = self._root / "home" / OPERATOR
        if not home.exists():
            run("chroot", self._root, "useradd", "--create-home", "--shell", "/bin/bash", OPERATOR)
            run("chroot", self._root, "systemctl", "enable", "systemd-networkd")
            run("chroot", self._root, "update-initramfs", "-u")
        if not self._key.exists():
            run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self._key)
        (home / ".ssh").mkdir(exist_ok=True)
        shutil.copy(self._key.with_suffix(".pub"), home / ".ssh" / "authorized_keys")
        shutil.rmtree(home / "gravloop", ignore_errors=True)
        run("git", "clone", "--quiet", "--depth=1", REPOSITORY.as_uri(), home / "gravloop")
        wheels = self._root / "srv" / "wheels"
        run(sys.executable, "-m", "pip", "download", "--dest", wheels, home / "gravloop", "hatchling")
        run("chroot", self._root, "chown", "-R", f"{OPERATOR}:", f"/home/{OPERATOR}")
        self._disk.unlink(missing_ok=True)
        run("mkfs.ext4", "-q", "-d", self._root, self._disk, "4G")

    def switch_on(self) -> None:
        hardware = {"vmx", "svm"} & set(Path("/proc/cpuinfo").read_text().split())
        accelerator = "kvm" if hardware and os.access("/dev/kvm", os.R_OK | os.W_OK) else "tcg"
        command = [
            "qemu-system-x86_64", "-accel", accelerator, "-cpu", "Nehalem", "-m", "1024", "-display", "none",
            "-nodefaults",
            "-kernel", str(self._root / "vmlinuz"), "-initrd", str(self._root / "initrd.img"),
            "-append", _KERNEL_OPTIONS,
            "-serial", f"file:{self._folder / 'console.log'}",
            "-drive", f"file={self._disk},format=raw,if=virtio",
            "-nic", f"user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:{self._port}-:22",
            "-device", "piix3-usb-uhci",
        ]  # fmt: skip
        for serial, url in self._adapters.items():
            command += ["-chardev", f"socket,id={serial},host=127.0.0.1,port={url.rpartition(':')[2]}"]
            command += ["-device", f"usb-serial,chardev={serial},serial={serial}"]
        self._processes.append(subprocess.Popen(command))
        probe = [*self.ssh(wait_s=15), "true"]
        until(lambda: subprocess.run(probe, capture_output=True).returncode == 0, 600, every_s=1)

    def cut_power(self) -> None:
        """Kill QEMU, so that whatever the guest had not sent to its disk is lost."""
        for process in self._processes:
            process.kill()
            process.wait()
        self._processes.clear()

    def forward(self, socket: str) -> None:
        self.control_socket.unlink(missing_ok=True)
        command = self.ssh("-N", "-L", f"{self.control_socket}:{socket}")
        self._processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        until(self.control_socket.exists, 300)

    def run(self, line: str, *, given: str = "") -> str:
        """Run a shell's line as the operator, in the repository."""
        return run(*self.ssh(), f"cd gravloop && {line}", given=given)

    def ssh(self, *options: str, wait_s: int = 120) -> list[str]:
        settings = (
            f"StrictHostKeyChecking=no UserKnownHostsFile=/dev/null LogLevel=ERROR ConnectTimeout={wait_s}"
        )
        words = ["ssh", "-F", "none", "-i", str(self._key), "-p", str(self._port)]
        return [*words, *(f"-o{each}" for each in settings.split()), *options, f"{OPERATOR}@127.0.0.1"]

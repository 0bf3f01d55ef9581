"""A minimal Debian in QEMU that stands in for a field computer. Only SSH from loopback reaches it."""

from __future__ import annotations

import json
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Mapping
from itertools import islice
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
        self._start()
        probe = [*self.ssh(wait_s=60), "true"]
        until(lambda: subprocess.run(probe, capture_output=True).returncode == 0, 900, every_s=5)

    def save(self) -> None:
        """Keep the running computer's memory and disk for `resume`, and end it. A boot can take minutes."""
        for serial in self._adapters:  # QEMU cannot save these
            self._monitor(f"device_del {serial}")
        self.run("sleep 5; sync")
        self._monitor("stop")
        self._monitor("migrate_set_parameter max-bandwidth 10G")
        self._monitor(f'migrate -d "exec:cat > {self._folder / "memory"}"')
        until(lambda: "completed" in self._monitor("info migrate"), 600, every_s=1)
        self.cut_power()
        run("cp", "--sparse=always", self._disk, self._folder / "saved.img")

    def resume(self) -> None:
        run("cp", "--sparse=always", self._folder / "saved.img", self._disk)
        self._start("-incoming", f"exec:cat {self._folder / 'memory'}")

    def copy_out(self, folder: str, into: Path) -> None:
        """Copy a folder from the disk, as the next boot would find it. The computer must be off."""
        if subprocess.run(["e2fsck", "-p", self._disk], capture_output=True).returncode > 1:
            raise RuntimeError("The file system cannot be mended without a person.")
        run("debugfs", "-R", f"rdump {folder} {into}", self._disk)

    def _start(self, *options: str) -> None:
        hardware = {"vmx", "svm"} & set(Path("/proc/cpuinfo").read_text().split())
        accelerator = "kvm" if hardware and os.access("/dev/kvm", os.R_OK | os.W_OK) else "tcg"
        (monitor := self._folder / "monitor.sock").unlink(missing_ok=True)
        command = [
            "qemu-system-x86_64", "-accel", accelerator, "-cpu", "Nehalem", "-m", "1024", "-display", "none",
            "-nodefaults", "-kernel", str(self._root / "vmlinuz"), "-initrd", str(self._root / "initrd.img"),
            "-append", _KERNEL_OPTIONS, "-serial", f"file:{self._folder / 'console.log'}",
            "-drive", f"file={self._disk},format=raw,if=virtio",
            "-nic", f"user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:{self._port}-:22",
            "-device", "piix3-usb-uhci", "-qmp", f"unix:{monitor},server=on,wait=off", *options,
        ]  # fmt: skip
        for serial, url in self._adapters.items():
            command += ["-chardev", f"socket,id={serial},host=127.0.0.1,port={url.rpartition(':')[2]}"]
        self._processes.append(subprocess.Popen(command))
        until(monitor.exists)
        until(lambda: "inmigrate" not in self._monitor("info status"), 600, every_s=0.5)
        self._monitor("cont")
        for port, serial in enumerate(self._adapters, 1):
            self._monitor(f"device_add usb-serial,id={serial},chardev={serial},serial={serial},port={port}")

    def _monitor(self, line: str) -> str:
        """Give QEMU's monitor a command, and return its answer."""
        requests = (
            {"execute": "qmp_capabilities"},
            {"execute": "human-monitor-command", "arguments": {"command-line": line}},
        )
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(self._folder / "monitor.sock"))
            connection.sendall("".join(map(json.dumps, requests)).encode())
            replies = (reply for reply in map(json.loads, connection.makefile()) if "return" in reply)
            return str(next(islice(replies, 1, None))["return"])

    def cut_power(self) -> None:
        """Kill QEMU, so that whatever the guest had not sent to its disk is lost."""
        for process in self._processes:
            process.kill()
            process.wait()
        self._processes.clear()

    def forward(self, path: str) -> None:
        self.control_socket.unlink(missing_ok=True)
        command = self.ssh("-N", "-L", f"{self.control_socket}:{path}")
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

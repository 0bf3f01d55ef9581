"""The udev rule that keeps other programs off the meters' USB adapters."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from serial.tools.list_ports_common import ListPortInfo

HEADING = """\
# Written by gravloop install, which adds a line for each adapter that the settings name.
# ModemManager would probe a meter as if it were a modem, and gpsd would take some adapters for a receiver.
"""
_SETTINGS = 'GROUP="dialout", MODE="0660", ENV{ID_MM_DEVICE_IGNORE}="1", ENV{SYSTEMD_WANTS}=""'


def rules(old: str, ports: Iterable[str], plugged_in: Iterable[ListPortInfo]) -> str:
    """Add a line for each port that is a USB adapter. Those of adapters that are unplugged today stay."""
    adapters = {each.device: each for each in plugged_in if each.vid is not None}
    lines = (old or HEADING).splitlines()
    for port in ports:
        if adapter := adapters.get(str(Path(port).resolve())):
            line = f'SUBSYSTEM=="tty", {_match(adapter)}, {_SETTINGS}'
            lines += [] if line in lines else [line]
    return "\n".join(lines) + "\n"


def _match(adapter: ListPortInfo) -> str:
    """Match an adapter by its serial number, or, if it has none, by the USB socket that it is in."""
    kind = f'ATTRS{{idVendor}}=="{adapter.vid:04x}", ATTRS{{idProduct}}=="{adapter.pid:04x}"'
    if re.fullmatch(r"[\w.:-]+", adapter.serial_number or "", re.ASCII):
        return f'{kind}, ATTRS{{serial}}=="{adapter.serial_number}"'
    socket = (adapter.location or "").partition(":")[0]
    return f'{kind}, KERNELS=="{socket}"' if socket else kind

"""Running as a service: systemd's notifications and watchdog, and a clean end on a signal."""

from __future__ import annotations

import asyncio
import contextlib
import os
import signal
import socket
from collections.abc import Callable, Coroutine
from typing import Any, NoReturn


def notify(state: str) -> None:
    """Send a state to systemd's notification socket, if there is one."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(
                state.encode(errors="replace"), "\0" + address[1:] if address[0] == "@" else address
            )


async def feed_watchdog(
    trouble: Callable[[], str | None], hung: Callable[[], object] | None = None
) -> NoReturn:
    """Tell systemd that the service is ready, and then that it is alive for as long as it is not `hung`.

    `trouble` gives the text that `systemctl status` shows. Without `hung`, any trouble counts as a hang.
    """
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    watched = microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(
        os.getpid()
    )
    last = None
    notify("READY=1")
    while True:
        if (current := trouble()) != last:
            last = current
            notify("STATUS=" + " ".join((last or "Running.").split()))
        if watched and not (hung() if hung else last):
            notify("WATCHDOG=1")
        await asyncio.sleep(min(int(microseconds) / 4e6, 5) if watched else 5)


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Run the work until SIGTERM, SIGHUP or Ctrl-C cancels it, and let it finish what it is writing."""

    async def main() -> None:
        asyncio.get_running_loop().set_exception_handler(_report)
        task = asyncio.create_task(work)

        def stop() -> None:
            if not task.cancelling():
                notify("STOPPING=1")
                task.cancel()

        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                asyncio.get_running_loop().add_signal_handler(number, stop)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Log a loop's error, except the harmless ones of an aiomqtt client abandoned while connecting."""
    error = context.get("exception")
    if not (isinstance(error, asyncio.CancelledError) or type(error).__module__.startswith("aiomqtt")):
        loop.default_exception_handler(context)

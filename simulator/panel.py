"""Typed commands that do what an operator's hands, and bad luck, do to a virtual instrument."""

from __future__ import annotations

import math
from collections.abc import Callable

from gravloop.errors import InputError, suggestion
from simulator.aliod import VirtualAliod
from simulator.cable import Cable, SocketCable
from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.lcr import VirtualLcr
from simulator.replay import AnsweringReplay, Replay, TimedReplay
from simulator.sensors import VirtualBarometer, VirtualGps
from simulator.world import World

HEIGHT_M = 0.4
FASTEST = 10_000

Action = Callable[..., object]


class Panel:
    """Obeys one line at a time."""

    def __init__(self, cable: Cable | SocketCable, world: World, clock: SimulatedClock) -> None:
        self._device, self._world = cable.device, world
        actions: dict[str, Action] = self._own_actions() | {"unplug": cable.unplug, "plug": cable.plug}
        if not isinstance(self._device, Replay | TimedReplay | AnsweringReplay):
            actions["wait SECONDS"] = lambda word: clock.advance(_number(word, 0, 86_400))
            actions["speed TIMES"] = lambda word: setattr(clock, "speed", _number(word, 0, FASTEST))
        self._actions = {usage.split()[0]: (usage, action) for usage, action in actions.items()}

    @property
    def usage(self) -> str:
        return "Commands: " + ", ".join(usage for usage, _ in self._actions.values()) + ", quit."

    def obey(self, line: str) -> str:
        """Do what the line says, and return the answer."""
        command, *words = line.split() or ["help"]
        if command.lower() == "help":
            return self.usage
        if command.lower() not in self._actions:
            raise InputError(f"There is no command {command}. {suggestion(command, self._actions)}")
        usage, action = self._actions[command.lower()]
        if not usage.count(" ") - usage.count("[") <= len(words) <= usage.count(" "):
            raise InputError(f"Type it as: {usage}")
        return str(action(*words) or "Done.")

    def go(self, station: str, height: str = str(HEIGHT_M)) -> str:
        site, height_m, device = self._world.site(station), _number(height, -1, 3), self._device
        answer = f"At {site.station} ({site.name})"
        if isinstance(device, VirtualCg5):
            device.set_up(site, height_m=height_m)
            device.start()
            return f"{answer}, top {height_m:.3f} m above the mark, reading."
        if isinstance(device, VirtualLcr):
            device.set_up(site, height_m=height_m)
            return (
                f"{answer}, top {height_m:.3f} m above the mark. The null is near {device.null_dial():.2f}."
            )
        if isinstance(device, VirtualGps | VirtualBarometer):
            device.set_up(site)
        return f"{answer}."

    def _own_actions(self) -> dict[str, Action]:
        device = self._device
        if isinstance(device, VirtualCg5):
            return {
                "go STATION [HEIGHT]": self.go,
                "start": device.start,
                "stop": device.stop,
                "dump": device.dump,
                "tare UGAL": lambda word: device.tare(_number(word, -1e5, 1e5)),
                "tilt ARCSEC": lambda word: device.tilt(_number(word, -1000, 1000)),
                "shake UGAL": lambda word: device.shake(_number(word, 0, 5000)),
                "hang on|off": lambda word: device.hang(_switch(word)),
            }
        if isinstance(device, VirtualLcr):
            battery = {"battery VOLTS": lambda word: setattr(device, "battery_v", _number(word, 0, 30))}
            return (battery if isinstance(device, VirtualAliod) else {}) | {
                "go STATION [HEIGHT]": self.go,
                "null": lambda: f"The null is near {device.null_dial():.2f}.",
                "dial VALUE": lambda word: device.turn(_number(word, 0, 7000)),
                "clamp": device.clamp,
                "tare UGAL": lambda word: device.tare(_number(word, -1e5, 1e5)),
                "tilt ARCSEC": lambda word: device.tilt(_number(word, -1000, 1000)),
                "gain TIMES": lambda word: setattr(device, "gain", _number(word, 0.1, 10)),
                "flat on|off": lambda word: setattr(device, "flat", _switch(word)),
            }
        if isinstance(device, Replay | TimedReplay):
            return {"dump": device.dump}
        if isinstance(device, AnsweringReplay):
            return {}
        usage, flag = ("fix", "has_fix") if isinstance(device, VirtualGps) else ("range", "in_range")
        return {"go STATION": self.go, f"{usage} on|off": lambda word: setattr(device, flag, _switch(word))}


def _number(word: str, least: float, most: float) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise InputError(f"Give a number from {least:g} to {most:g}, not {word}.")
    return value


def _switch(word: str) -> bool:
    if word.lower() not in ("on", "off"):
        raise InputError(f"Give on or off, not {word}.")
    return word.lower() == "on"

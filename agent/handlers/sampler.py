"""Polls an LCR's voltmeter, and collects its samples into integrations."""

from __future__ import annotations

import asyncio
from collections import deque
from dataclasses import dataclass, field

from agent.procedures.integration import MIN_SAMPLES
from drivers.link import SerialLink
from drivers.voltmeters import Garbled, Ready, Sample, Voltmeter
from gravloop.runtime.clock import Clock

REPLY_TIMEOUT_S = 3.0
_OPENING_TIMEOUT_S = 0.5
SILENCE_S = 10.0
_SAMPLES_WANTED = 300
_AT_STATION_S, _IDLE_S = 0.5, 5.0


@dataclass
class Integration:
    length_s: float
    started_s: float
    """Elapsed on the injected clock."""
    real_start_s: float
    samples: list[float | None] = field(default_factory=list)
    levels: list[tuple[float, float]] = field(default_factory=list)
    last_s: float = 0.0
    ended: asyncio.Future[str | None] = field(default_factory=asyncio.Future)
    """None when it is complete, else why it was broken off."""


class Sampler:
    """Asks quickly during an integration, slowly while a station is open, and seldom otherwise."""

    def __init__(self, voltmeter: Voltmeter, clock: Clock, *, silence_s: float | None) -> None:
        self.voltmeter, self._clock, self._silence_s = voltmeter, clock, silence_s or SILENCE_S
        self.trace: deque[float] = deque(maxlen=120)
        self.integration: Integration | None = None
        self.at_station = False
        self.recent: deque[Sample] = deque(maxlen=5)
        """The latest samples that have levels and a battery voltage."""
        self.garbled: str | None = None
        """The last line that was not understood, until one is."""
        self._real_s = asyncio.get_running_loop().time
        self._heard_s = self._asked_s = self._real_s()
        self._waiting = self._configured = False
        self._opening = False
        """What was last sent is the opening, to which a Fluke without prompts says nothing."""
        self._prompts = False
        """The voltmeter says when its reply is complete. Otherwise the sample is the whole reply."""

    @property
    def silent(self) -> bool:
        return self._real_s() - self._heard_s > self._silence_s + (0 if self.integration else _IDLE_S)

    def begin(self, length_s: float) -> Integration:
        self._heard_s = self._real_s()
        now_s = self._clock.elapsed_s()
        self.integration = Integration(length_s, now_s, self._real_s(), last_s=now_s)
        return self.integration

    def end(self, cause: str | None) -> None:
        if self.integration and not self.integration.ended.done():
            self.integration.ended.set_result(cause)
        self.integration = None

    def restart(self) -> None:
        """Start afresh, after the port was opened or lost."""
        self.voltmeter.reset()
        self.trace.clear()
        self.recent.clear()
        self._waiting = self._configured = self._prompts = False
        self._heard_s = self._real_s()
        self.end("The cable came out during the reading. Plug it in, and read again.")

    def receive(self, data: bytes) -> None:
        for event in self.voltmeter.feed(data):
            match event:
                case Ready():
                    self._waiting, self._prompts = False, True
                case Garbled():
                    self.garbled = event.line
                case Sample():
                    self._heard_s, self.garbled = self._real_s(), None
                    self._waiting = self._waiting and self._prompts
                    self._count(event)

    def poll(self, link: SerialLink) -> float:
        """Send the next query if it is due, and return the real seconds until the next call."""
        if self.integration and self.silent:
            self.end("The signal stopped during the reading. Check the voltmeter, and read again.")
        voltmeter, now_s = self.voltmeter, self._real_s()
        if not voltmeter.query:
            return 1.0
        if self._waiting:
            if (left_s := self._asked_s + self._timeout_s() - now_s) > 0:
                return left_s
            self._prompts = False
            self._configured = self._opening  # after a query, it may have been switched off and on
        elif self._configured and (left_s := self._asked_s + self._interval_s() - now_s) > 0:
            return left_s
        self._opening = not self._configured and voltmeter.opening_is_answered
        if self._configured:
            link.write(voltmeter.query)
        else:
            link.write(voltmeter.opening + (b"" if voltmeter.opening_is_answered else voltmeter.query))
        self._asked_s, self._waiting, self._configured = now_s, True, True
        return self._timeout_s()

    def _timeout_s(self) -> float:
        return _OPENING_TIMEOUT_S if self._opening else REPLY_TIMEOUT_S

    def _interval_s(self) -> float:
        if self.integration:
            return self._clock.real_s(self.integration.length_s / _SAMPLES_WANTED)
        return _AT_STATION_S if self.at_station else _IDLE_S

    def _count(self, sample: Sample) -> None:
        if sample.value is not None:
            self.trace.append(sample.value)
        if sample.levels:
            self.recent.append(sample)
        integration, now_s = self.integration, self._clock.elapsed_s()
        if integration is None or (self.voltmeter.query and self._asked_s < integration.real_start_s):
            return  # it was asked for before the dial was set
        if self._clock.real_s(now_s - integration.last_s) > 2 * self._silence_s:
            self.end("The computer slept during the reading. Read again.")
            return
        integration.samples.append(sample.value)
        if sample.levels:
            integration.levels.append(sample.levels)
        integration.last_s = now_s
        if now_s - integration.started_s >= integration.length_s and len(integration.samples) >= MIN_SAMPLES:
            self.end(None)

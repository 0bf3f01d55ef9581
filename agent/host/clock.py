"""The time of day on a computer whose own clock may be stale, unset or stepped."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Literal

from agent.host.gps_time import GpsTime
from gravloop.advice.about_corrections import CONFIRM_CLOCK, KEEP_TIMES, SET_CLOCK
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.records import Epoch
from gravloop.runtime.clock import Clock
from gravloop.text import in_words

STEP_S = 2.0
"""A smaller change of a clock is no step."""
BEHIND_JOURNAL_S = 60.0
BEHIND_METER_S = 300.0
"""Meters' own clocks are often a minute or two off."""
_WORTH_A_NOTE_S = 10.0
_STEP_SHOWN_FOR_S = 1800.0
_GPS_FRESH_S = 120.0
_PLAUSIBLE_S = (datetime(2025, 1, 1, tzinfo=UTC).timestamp(), datetime(2200, 1, 1, tzinfo=UTC).timestamp())


class HostClock:
    """Gives the best time that is known, and journals each unbroken stretch of it as an `Epoch`.

    GPS goes first. Without it the later word counts, the operator's or a step of the computer's clock. A
    clock that is behind the journal is not believed: time runs on from the journal's last record, and the
    operator is asked. When the time is put right, replay moves the times since boot along with it, unless
    GPS gave them. An offset is the time of day less the time since boot, in seconds.
    """

    def __init__(
        self,
        clock: Clock,
        last: Epoch | None,
        record: Callable[[Epoch], None],
        *,
        last_recorded: datetime | None = None,
    ) -> None:
        """`last` is the journal's last epoch, and `last_recorded` the time of the daemon's last record."""
        self.clock, self._record, self._last_recorded = clock, record, last_recorded
        self._boot = clock.boot_id()
        self._epoch = last if last and last.boot == self._boot else None
        self._gps = GpsTime()
        self._on_one_fix = False
        """The time rests on a fix that nothing has confirmed yet."""
        self._meter_ahead: str | None = None
        """The meter whose clock put the computer's in doubt."""
        self.last_step: tuple[float, float] | None = None
        """The elapsed time at which the computer's clock was last stepped, and by how much."""

    def now(self) -> datetime:
        return self.stamp()[0]

    def stamp(self) -> tuple[datetime, str]:
        """Return the time, and the id of its epoch."""
        epoch, elapsed_s, host_offset_s = self._look()
        return _at(elapsed_s + _in_use(epoch, host_offset_s)), epoch.id

    @property
    def source(self) -> str | None:
        """What gave or confirmed the time: `gps`, `operator`, `journal`, or nothing."""
        return self._look()[0].source

    @property
    def doubt(self) -> str | None:
        """Why the time is in doubt, as in `Epoch.doubt`."""
        return self._look()[0].doubt

    @property
    def lag_s(self) -> float:
        """How late a line may be handled, by this clock: a real second."""
        return 1 / self.clock.real_s(1)

    def hear_gps(self, time: datetime) -> None:
        """Take the time of a fix that has just arrived. The first counts at once; a change needs several."""
        epoch, elapsed_s, host_offset_s = self._look()
        time_s, within_s, in_use_s = time.timestamp(), STEP_S + self.lag_s, _in_use(epoch, host_offset_s)
        agreed_s = self._gps.offset_s(time_s, elapsed_s, within_s=within_s, span_s=1.5 * self.lag_s)
        if abs(time_s - elapsed_s - in_use_s) <= within_s:
            self._on_one_fix = self._on_one_fix and agreed_s is None
            if epoch.source != "gps":
                self._begin(in_use_s, host_offset_s, source="gps")
        elif epoch.source != "gps":
            self._begin(time_s - elapsed_s, host_offset_s, source="gps")
            self._on_one_fix = True
        elif agreed_s is not None and abs(agreed_s - in_use_s) > within_s:
            self._begin(agreed_s, host_offset_s, source="gps")
            self._on_one_fix = False

    def hear_meter(self, meter: str, ahead_s: float) -> None:
        """Take how far a meter's clock is ahead. Only the operator or GPS can say which clock is wrong."""
        epoch, _, host_offset_s = self._look()
        ahead, in_use_s = ahead_s > BEHIND_METER_S + self.lag_s, _in_use(epoch, host_offset_s)
        if ahead and epoch.source is None and epoch.doubt is None:
            self._meter_ahead = meter
            self._begin(in_use_s, host_offset_s, doubt="meter", behind_s=ahead_s)
        elif not ahead and epoch.doubt == "meter" and self._meter_ahead in (meter, None):
            self._begin(in_use_s, host_offset_s)

    def set_by_operator(self, time: datetime | None) -> str:
        """Take the true time, or with None the word that the computer's clock is right. Returns the reply."""
        epoch, elapsed_s, host_offset_s = self._look()
        offset_s = host_offset_s if time is None else time.timestamp() - elapsed_s
        step_s = offset_s - _in_use(epoch, host_offset_s)
        if not is_plausible(elapsed_s + offset_s):
            raise InputError(f"It cannot be {_shown(elapsed_s + offset_s)}. Give today's date and the time.")
        if epoch.source == "gps" and elapsed_s - self._gps.heard_s < _GPS_FRESH_S:
            raise InputError(
                f"GPS gives the time, {_shown(self.now().timestamp())}. If that is wrong, unplug the "
                "receiver, and set the time two minutes later."
            )
        self._begin(offset_s, host_offset_s, source="operator")
        reply = f"It is {_shown(elapsed_s + offset_s)}."
        if abs(step_s) <= STEP_S:
            return reply
        return f"{reply} The times since the computer started have moved {_direction(step_s)}."

    @property
    def question(self) -> str | None:
        """What the operator must be asked about the time. It stays the same until it is answered."""
        epoch = self._look()[0]
        if epoch.doubt is None:
            return None
        cause = "The computer's date is impossible, so tides are wrong."
        if epoch.doubt != "date":
            other = "the journal" if epoch.doubt == "journal" else f"that of {self._meter_ahead or 'a meter'}"
            cause = (
                f"The computer's clock is {in_words(epoch.behind_s)} behind {other}, so tides may be wrong."
            )
        return f"{cause} What time is it?"

    def alarms(self) -> list[Finding]:
        epoch, elapsed_s, host_offset_s = self._look()
        alarms, ahead_s = [], host_offset_s - _in_use(epoch, host_offset_s)
        if question := self.question:
            message = f"{question} Say so before the computer is {SET_CLOCK}"
            if epoch.doubt != "date":
                message += f" {CONFIRM_CLOCK}"
            level: Literal["warning", "error"] = "warning" if epoch.doubt == "meter" else "error"
            alarms.append(_alarm("host_clock", message, level, -epoch.behind_s))
        elif abs(ahead_s) > _WORTH_A_NOTE_S:
            other = {"gps": "GPS", "operator": "the time that you gave"}.get(
                epoch.source or "", "the journal"
            )
            side = "ahead of" if ahead_s > 0 else "behind"
            message = f"The computer's clock is {in_words(abs(ahead_s))} {side} {other}, and is not used."
            alarms.append(_alarm("host_clock", message, "note", ahead_s))
        if self.last_step and elapsed_s - self.last_step[0] < _STEP_SHOWN_FOR_S:
            step_s = self.last_step[1]
            message = (
                f"The computer's clock jumped {_direction(step_s)}, and the times since it started were "
                f"moved too. {KEEP_TIMES}"
            )
            alarms.append(_alarm("clock_step", message, "warning", step_s))
        return alarms

    def _look(self) -> tuple[Epoch, float, float]:
        """Read the computer's clock. Returns the epoch, the time since boot, and that clock's offset."""
        before_s = self.clock.elapsed_s()
        time_s = self.clock.now().timestamp()
        elapsed_s = self.clock.elapsed_s()
        host_offset_s, old = time_s - elapsed_s, self._epoch
        if old is None:
            self._start(elapsed_s, host_offset_s)
        else:
            was_s = old.offset_s if old.host_offset_s is None else old.host_offset_s
            if self._boot and abs(host_offset_s - was_s) > STEP_S + elapsed_s - before_s:
                self._follow_step(old, elapsed_s, host_offset_s)
        assert self._epoch
        return self._epoch, elapsed_s, host_offset_s

    def _start(self, elapsed_s: float, host_offset_s: float) -> None:
        """Begin the first epoch since boot."""
        last_s = self._last_recorded.timestamp() if self._last_recorded and self._boot else 0.0
        behind_s = last_s - elapsed_s - host_offset_s
        if is_plausible(last_s) and behind_s > BEHIND_JOURNAL_S:
            offset_s = last_s + 1 - elapsed_s
            self._begin(offset_s, host_offset_s, source="journal", doubt="journal", behind_s=behind_s)
        else:
            self._begin(host_offset_s, host_offset_s)

    def _follow_step(self, old: Epoch, elapsed_s: float, host_offset_s: float) -> None:
        """Begin an epoch after a step of the computer's clock, which is believed unless it goes far back."""
        step_s = host_offset_s - old.offset_s
        if old.source == "gps":
            self._begin(old.offset_s, host_offset_s, source="gps")
        elif step_s >= -BEHIND_JOURNAL_S or not is_plausible(elapsed_s + old.offset_s):
            self._begin(host_offset_s, host_offset_s)
            self.last_step = (elapsed_s, step_s) if abs(step_s) > STEP_S else None
        elif is_plausible(elapsed_s + host_offset_s):
            self._begin(old.offset_s, host_offset_s, source="journal", doubt="journal", behind_s=-step_s)
        else:
            self._begin(
                old.offset_s, host_offset_s, source=old.source, doubt=old.doubt, behind_s=old.behind_s
            )

    def _begin(
        self,
        offset_s: float,
        host_offset_s: float,
        *,
        source: str | None = None,
        doubt: str | None = None,
        behind_s: float = 0.0,
    ) -> None:
        old, time_s = self._epoch, self.clock.elapsed_s() + offset_s
        vouched = old is not None and old.source == source == "gps" and not self._on_one_fix
        step_s = 0.0 if old is None or vouched else offset_s - old.offset_s
        self._epoch = Epoch(
            boot=self._boot or "",
            offset_s=offset_s,
            previous=old.id if old else None,
            step_s=round(step_s, 3) if abs(step_s) > STEP_S and self._boot else 0.0,
            time=_at(time_s),
            source=source,
            host_offset_s=None if abs(host_offset_s - offset_s) <= STEP_S else host_offset_s,
            doubt=doubt if is_plausible(time_s) else "date",
            behind_s=round(behind_s),
        )
        self._record(self._epoch)


def is_plausible(time_s: float) -> bool:
    return _PLAUSIBLE_S[0] <= time_s <= _PLAUSIBLE_S[1]


def _in_use(epoch: Epoch, host_offset_s: float) -> float:
    """Return the offset that gives the time: the computer's own, unless the epoch has a better one."""
    return host_offset_s if epoch.host_offset_s is None else epoch.offset_s


def _at(time_s: float) -> datetime:
    return datetime.fromtimestamp(round(time_s, 3), UTC)


def _direction(step_s: float) -> str:
    return f"{'forward' if step_s > 0 else 'back'} by {in_words(abs(step_s))}"


def _shown(time_s: float) -> str:
    return f"{_at(time_s):%Y-%m-%d %H:%M:%S} UTC"


def _alarm(code: str, message: str, level: Literal["note", "warning", "error"], size_s: float) -> Finding:
    return Finding(
        code=code, message=message, level=level, size=round(size_s) or None, unit="s" if size_s else None
    )

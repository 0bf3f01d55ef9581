"""The time of day on a computer whose clock may start in 1970 or be stepped."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime

from gravloop.journal.records import Epoch
from gravloop.runtime.clock import Clock

STEP_S = 2.0
_PLAUSIBLE_S = (datetime(2025, 1, 1, tzinfo=UTC).timestamp(), datetime(2200, 1, 1, tzinfo=UTC).timestamp())


class HostClock:
    """Divides time into epochs in which the clock ran unbroken, and has each one recorded.

    A step is taken to be towards the truth, as NTP's is, so replay moves the times since boot along with
    it. While the host's date is impossible, time runs on from GPS or from the last plausible setting.
    """

    def __init__(self, clock: Clock, last: Epoch | None, record: Callable[[Epoch], None]) -> None:
        self.clock, self._record = clock, record
        self._boot = clock.boot_id()
        self._epoch = last if last and last.boot == self._boot else None
        self._gps_offset_s: float | None = None
        self.last_step: tuple[float, float] | None = None
        """The elapsed time at which the clock was last stepped, and by how much."""

    def now(self) -> datetime:
        return self.stamp()[0]

    def stamp(self) -> tuple[datetime, str]:
        """The time, and the id of its epoch."""
        before_s = self.clock.elapsed_s()
        time_s = self.clock.now().timestamp()
        elapsed_s = self.clock.elapsed_s()
        if not is_plausible(time_s):
            offsets = (self._gps_offset_s, self._epoch.offset_s if self._epoch else None)
            others = [elapsed_s + offset_s for offset_s in offsets if offset_s is not None]
            time_s = next(filter(is_plausible, others), time_s)
        offset_s, old = time_s - elapsed_s, self._epoch
        if old is None:
            self._begin(Epoch(boot=self._boot or "", offset_s=offset_s))
        elif abs(step_s := offset_s - old.offset_s) > STEP_S + elapsed_s - before_s and self._boot:
            if self._gps_offset_s is not None and abs(old.offset_s - self._gps_offset_s) <= STEP_S:
                step_s = 0.0  # GPS vouches for the times so far
            self.last_step = (elapsed_s, step_s) if step_s else None
            self._begin(Epoch(boot=self._boot, offset_s=offset_s, previous=old.id, step_s=round(step_s, 3)))
        assert self._epoch
        return datetime.fromtimestamp(round(time_s, 3), UTC), self._epoch.id

    @property
    def is_set(self) -> bool:
        return is_plausible(self.now().timestamp())

    @property
    def lag_s(self) -> float:
        """How late a line may be handled, by this clock: a real second."""
        return 1 / self.clock.real_s(1)

    def hear_gps(self, time: datetime) -> None:
        self._gps_offset_s = time.timestamp() - self.clock.elapsed_s()

    @property
    def ahead_of_gps_s(self) -> float | None:
        if self._gps_offset_s is None:
            return None
        return self.now().timestamp() - self.clock.elapsed_s() - self._gps_offset_s

    def _begin(self, epoch: Epoch) -> None:
        self._epoch = epoch
        self._record(epoch)


def is_plausible(time_s: float) -> bool:
    return _PLAUSIBLE_S[0] <= time_s <= _PLAUSIBLE_S[1]

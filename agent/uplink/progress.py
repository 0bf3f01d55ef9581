"""What to send next, and what the office's answers mean. No I/O."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

SMALLEST_BATCH_BYTES, FIRST_BATCH_BYTES, LARGEST_BATCH_BYTES = 2**12, 2**15, 2**20
"""The size of a batch's records before compression."""
SMALLEST_PACKET_BYTES, LARGEST_PACKET_BYTES = 2**11, 120_000
"""The size of a batch as it is sent. Hosted brokers commonly refuse more than 128 KiB."""
_QUICK_S, _SLOW_S = 1.5, 6.0
_TRIAL_AFTER = 100
"""After this many answers, a packet limit that may have been only a broken link is tried again."""


@dataclass
class Progress:
    """A journal's two origins share one link, and raw bytes go only while no reading waits."""

    acknowledged: dict[str, int] = field(default_factory=dict)
    send_raw: bool = True
    batch_bytes: int = FIRST_BATCH_BYTES
    packet_bytes: int = LARGEST_PACKET_BYTES
    _answers: int = 0
    """To batches near `packet_bytes`, since that last changed."""
    _confirmed: set[str] = field(default_factory=set)
    """Origins acknowledged since the last reconnect or timeout."""

    def waiting(self, counts: Mapping[str, int]) -> list[int]:
        """Count, for each origin, the records that the office has not confirmed."""
        return [max(count - self.acknowledged.get(origin, 0), 0) for origin, count in counts.items()]

    def next(self, counts: Mapping[str, int]) -> tuple[str, int | None] | None:
        """Choose an origin and the number after which to send. With no number, ask the office first."""
        for origin in list(counts)[: 2 if self.send_raw else 1]:
            if origin not in self._confirmed:
                return origin, None
            if self.acknowledged[origin] < counts[origin]:
                return origin, self.acknowledged[origin]
        return None

    def confirm(self, origin: str, count: int) -> None:
        if count < self.acknowledged.get(origin, 0):  # the office has lost records, and not only these
            self.ask_again()
        self.acknowledged[origin] = count
        self._confirmed.add(origin)

    def ask_again(self, origin: str | None = None) -> None:
        """Ask the office again how much it has of an origin, or of all, before sending more."""
        self._confirmed -= {origin} if origin else self._confirmed

    def pace(self, sent_bytes: int, answer_s: float | None) -> None:
        """Fit the batches to the link, by how long the last took; None if it had no answer."""
        if answer_s is None or answer_s > _SLOW_S:
            self.batch_bytes = max(self.batch_bytes // 2, SMALLEST_BATCH_BYTES)
        elif answer_s < _QUICK_S and 2 * sent_bytes > self.batch_bytes:
            self.batch_bytes = min(self.batch_bytes * 2, LARGEST_BATCH_BYTES)

    def dropped(self, packet_bytes: int) -> None:
        """Send smaller packets, since a broker with a limit drops the connection and does not say why."""
        if packet_bytes > SMALLEST_PACKET_BYTES:
            self.packet_bytes = min(max(packet_bytes // 2, SMALLEST_PACKET_BYTES), self.packet_bytes)
            self._answers = 0

    def passed(self, packet_bytes: int) -> None:
        self._answers += 4 * packet_bytes > self.packet_bytes
        if self._answers >= _TRIAL_AFTER:
            self.packet_bytes, self._answers = min(2 * self.packet_bytes, LARGEST_PACKET_BYTES), 0

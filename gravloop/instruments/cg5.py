"""Scintrex CG-5: one decoder for text and both binary forms, which it tells apart by content."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, tzinfo

from gravloop.instruments import cg5_binary as binary
from gravloop.instruments.cg5_text import Cg5Text
from gravloop.instruments.decoder import Event
from gravloop.instruments.values import half, station_name
from gravloop.model import Reading, Samples

MAX_STRAY_BYTES = 100
_HEAD_BYTES = binary.HEAD_BYTES[binary.READING]
_MAX_LOST_BYTES = 64
_BAD_RECORD = "a binary record was cut short or garbled; dump the meter again"


class Cg5Decoder:
    """Takes out the binary records, and reads whatever lies between them as text.

    `meter` names the readings instead of the serial number. `zone` is that of the meter's clock where no
    header gives it. `memory` is an earlier decoder's.
    """

    def __init__(
        self,
        *,
        meter: str | None = None,
        zone: tzinfo | None = None,
        memory: Mapping[str, str] | None = None,
        by_cable: bool = True,
    ) -> None:
        self._text = Cg5Text(meter=meter, zone=zone, memory=memory, by_cable=by_cable)
        self._buffer = bytearray()
        self._checked = 0
        """How many bytes of samples of the record that is arriving have been found plausible."""
        self._pending: binary.ReadingRecord | None = None
        """A reading whose samples broke off. It is kept if its record turns out to have its full length."""
        self._pending_bytes = 0
        """How many bytes of that record are still to come."""

    @property
    def memory(self) -> dict[str, str]:
        return self._text.memory

    def feed(self, data: bytes) -> list[Event]:
        self._buffer += data
        self._scan(ended=False)
        return self._text.take()

    def idle(self) -> list[Event]:
        return self._text.idle()

    def close(self) -> list[Event]:
        self._scan(ended=True)
        self._pending = None
        return self._text.close()

    def _scan(self, *, ended: bool) -> None:
        buffer = self._buffer
        done = search_from = 0
        while match := binary.START.search(buffer, search_from):
            start = match.start()
            self._pass_on(bytes(buffer[done:start]))
            done = start
            kind, order = binary.kind_of(match[0])
            head = bytes(buffer[start : start + binary.HEAD_BYTES[kind]])
            if len(head) < binary.HEAD_BYTES[kind] and not ended:
                break
            record = binary.parse(head) if len(head) == binary.HEAD_BYTES[kind] else None
            if record is None:
                self._text.allow_stray(0)
                if kind in (binary.SURVEY, binary.PARAMETERS) and "constants" in self._text.header:
                    self._text.remember(**{"zone_doubted" if kind == binary.SURVEY else "tide_doubted": True})
                search_from = start + 1
                continue
            self._begin(record)
            if isinstance(record, binary.ReadingRecord):
                if (end := self._read_samples(record, start, order, ended=ended)) is None:
                    break
            else:
                self._apply(record)
                end = start + len(head)
            done = search_from = end
        else:
            partial = None if ended else binary.PARTIAL_START.search(buffer, max(done, len(buffer) - 3))
            end = partial.start() if partial else len(buffer)
            self._pass_on(bytes(buffer[done:end]))
            done = end
        del buffer[:done]

    def _pass_on(self, data: bytes) -> None:
        """Give the text decoder bytes that belong to no record."""
        if self._pending:
            recognised_lines = self._text.recognised_lines
            inside, data = data[: self._pending_bytes], data[self._pending_bytes :]
            self._text.push(inside)
            self._pending_bytes -= len(inside)
            if self._text.recognised_lines > recognised_lines:
                self._pending = None
            elif not self._pending_bytes:
                self._emit_pending()
        self._text.push(data)

    def _emit_pending(self) -> None:
        if self._pending:
            self._text.events.append(self._reading(self._pending))
            self._text.warn("Noise spoilt the raw samples of a reading. The reading is kept without them.")
        self._pending = None

    def _begin(self, record: binary.Record) -> None:
        """End the pending reading, line and noise that came before a new record."""
        if not isinstance(record, binary.FileRecord):
            self._text.allow_stray(0)  # only the end of a dump has stray bytes
            if self._pending_bytes <= _MAX_LOST_BYTES:
                self._emit_pending()
        self._pending = None
        self._text.end_line()
        self._text.end_noise()

    def _read_samples(
        self, record: binary.ReadingRecord, start: int, order: str, *, ended: bool
    ) -> int | None:
        """Read a reading's record, and return the offset after it, or None if it is incomplete."""
        buffer, first = self._buffer, start + _HEAD_BYTES
        end = first + record.sample_bytes
        stop = binary.end_of_samples(buffer, first + self._checked, end, order)
        if stop < end and len(buffer) < stop + binary.SAMPLE_BYTES and not ended:
            self._checked = stop - first
            return None
        self._checked = 0
        if stop < end:
            # What broke in may have begun in the sample before, whose last bytes can be anything.
            resume = max(stop - binary.SAMPLE_BYTES, first - 2)
            self._text.add_noise(bytes(buffer[start:resume]), _BAD_RECORD)
            self._pending, self._pending_bytes = record, end - resume
            return resume
        reading = self._reading(record)
        self._text.events.append(reading)
        if record.sample_bytes:
            self._add_samples(reading, record.clock, binary.big_endian(bytes(buffer[first:end]), order))
        # Stray bytes that hold the month and year are what is left of another reading.
        self._text.allow_stray(MAX_STRAY_BYTES, unless=bytes(buffer[start + 49 : start + 52]))
        return end

    def _reading(self, record: binary.ReadingRecord) -> Reading:
        return self._text.reading(
            record.clock, station_name(record.station), *record.values, line=station_name(record.line)
        )

    def _add_samples(self, reading: Reading, clock: datetime, data: bytes) -> None:
        header = self._text.header
        try:
            gref, gcal1, x_scale, y_scale, x_offset, y_offset, tempco, drift, drift_start_s = map(
                float, header["constants"].split()
            )
        except (KeyError, ValueError):
            self._text.warn("The meter's constants were missed, so its raw samples are unusable: dump again.")
            return
        middle = clock + half(reading.duration_s or 0)
        self._text.events.append(
            Samples(
                reading=reading.id,
                meter=reading.meter,
                data=data,
                gref_mgal=gref,
                gcal1_mgal=gcal1,
                tilt_x_scale=x_scale,
                tilt_y_scale=y_scale,
                tilt_x_offset=x_offset,
                tilt_y_offset=y_offset,
                tempco_mgal_per_mk=tempco,
                drift_mgal_per_day=drift,
                drift_days=(middle.timestamp() - drift_start_s) / 86_400 if drift_start_s else 0.0,
                continuous_tilt=header.get("continuous_tilt") != "False",
            )
        )

    def _apply(self, record: binary.Record) -> None:
        text = self._text
        if isinstance(record, binary.FileRecord):
            text.new_serial(str(record.serial))
            text.remember(zone_doubted=True, tide_doubted=True, note=None, pressure=None)
        elif isinstance(record, binary.SurveyRecord):
            text.remember(latitude=record.latitude, longitude=record.longitude)
            text.remember(gmt_diff=0.0 if record.in_utc else None, zone_doubted=None)
            if not record.in_utc and text.zone is None:
                text.warn(
                    "The GMT difference of a binary dump can be read only if it is 0: give the time zone."
                )
        elif isinstance(record, binary.ParametersRecord):
            drift_start_s = record.drift_start.timestamp() if record.drift_start else 0
            text.remember(
                constants=" ".join(map(str, (*record.constants, drift_start_s))),
                continuous_tilt=record.continuous_tilt,
                tide="YES" if record.tide else "NO",
                tide_doubted=None,
                terrain="YES" if record.terrain else None,
            )
        text.allow_stray(MAX_STRAY_BYTES, unless=b"\x08\x00")

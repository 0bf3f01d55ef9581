"""An LCR with feedback: the handler leads the sequence and integrates the signal."""

from __future__ import annotations

import asyncio
import contextlib
from datetime import timedelta
from typing import Any

from msgspec.structs import replace

from agent.control.client import QuestionError
from agent.control.views import Guidance, MeterStatus
from agent.handlers.base import MeterHandler, Services
from agent.handlers.levels import feedback_alarms, levels_of, tilts_of
from agent.handlers.sampler import Integration, Sampler
from agent.procedures.integration import Integral, integrate
from agent.procedures.sequence import Fault, Sequencer
from drivers.link import Lost, Opened, SerialLink
from drivers.voltmeters import voltmeter_for
from gravloop.corrections.dial import dial_to_mgal
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.records import Occupy, Refused
from gravloop.model import Reading, fingerprint
from gravloop.settings.field import MeterTable
from gravloop.text import in_words

_RAW_WAIT_S = 30.0
_FAR_FROM_LAST_TIME_MGAL = 2.0
_CANCELLED = "The reading was cancelled."
SIGNAL_FIELDS = {"mV": "signal_mv", "Hz": "signal_hz", "mGal": "signal_mgal"}


def check_lcr(table: MeterTable) -> None:
    if not (table.factor or table.table):
        raise InputError("an LCR needs factor, in mGal for each counter unit, or table. Add one.")
    if voltmeter_for(table).unit == "Hz" and table.null_signal_hz is None:
        raise InputError("a frequency needs null_signal_hz, its value at the null. Add it.")


class LcrHandler(MeterHandler):
    usual_min_readings = 3

    def __init__(self, name: str, table: MeterTable, services: Services) -> None:
        voltmeter = voltmeter_for(table)
        super().__init__(name, table, services, framing=voltmeter.framing)
        self._sampler = Sampler(voltmeter, self.clock, silence_s=table.silence_s)
        self._sign = (table.polarity or 1) if voltmeter.unit == "mGal" else 1
        """A signal in mGal is multiplied by this. The displacements give any other signal its sign."""
        self._measuring: asyncio.Task[Reading] | None = None
        self._paused: str | None = None
        """The id of the occupation whose recording the operator has cancelled."""

    async def run(self, link: SerialLink) -> None:
        sampler, loop, seen = self._sampler, asyncio.get_running_loop(), -1
        written_at = loop.time()
        try:
            while True:
                if seen != self.state.changes.count:
                    seen = self.state.changes.count
                    sampler.at_station = self.open_occupation() is not None
                event = await link.next(sampler.poll(link) if self.connected else None)
                if isinstance(event, Opened | Lost):
                    self._note_line(event)
                    sampler.restart()
                elif event:
                    self._raw += event
                    sampler.receive(event)
                    if sampler.at_station and not self._measuring:
                        self._go_on_recording()
                if loop.time() - written_at > _RAW_WAIT_S or isinstance(event, Lost):
                    self.recorder.add(self._take_raw())
                    written_at = loop.time()
        finally:
            if self._measuring:
                self._measuring.cancel()
            link.write(sampler.voltmeter.closing)
            self.recorder.add(self._take_raw())

    def dial(self, value: float, *, signal: float | None, force: bool) -> asyncio.Task[Reading]:
        """Check the dial, and begin a reading that goes on whether or not anybody waits for it."""
        if (occupy := self.open_occupation()) is None:
            raise InputError(f"{self.name} is at no station. Occupy one first.")
        if self._measuring:
            raise InputError(f"{self.name} is still integrating. Wait for it, or cancel it.")
        if self.link and not self.connected and signal is None:
            raise InputError(
                f"{self.trouble or 'The port is not open.'} Or type the signal in with the dial."
            )
        sequencer = self._sequencer(occupy, by_eye=self.link is None and signal is None)
        dial_to_mgal(value, sequencer.meter)  # refuses a dial that is off the table
        fault = sequencer.check_dial(value)
        if fault and fault.code == "wrong_way":
            raise InputError(fault.message)
        if not force and (doubt := fault.message if fault else self._doubt(occupy, sequencer, value, signal)):
            raise QuestionError(doubt)
        self._paused = None
        return self._start(occupy, sequencer, value, signal)

    def cancel(self) -> bool:
        """Abandon the integration, if there is one."""
        busy = self._sampler.integration is not None
        self._sampler.end(_CANCELLED)
        return busy

    def min_readings(self, occupy: Occupy) -> int:
        return 1 if occupy.short else super().min_readings(occupy)

    def guidance(self, occupy: Occupy) -> Guidance:
        sequencer, integration = self._sequencer(occupy), self._sampler.integration
        recording = occupy.continuous and sequencer.finals > 0
        if self._measuring:
            spent_s = self.clock.elapsed_s() - integration.started_s if integration else float("inf")
            return Guidance(
                step="recording" if recording else sequencer.step,
                instruction="Recording. Finish to end it." if recording else "Keep still.",
                verdict="wait",
                reason="Integrating the signal.",
                countdown_s=max(self.table.integration_s - spent_s, 0),
                total_s=self.table.integration_s,
                integrating=True,
            )
        if self.settling_s(occupy) > 0 and not (sequencer.readings or sequencer.refused):
            return self._settling(occupy, "null the beam")
        wanted = self.min_readings(occupy)
        instruction, verdict = sequencer.instruction(wanted), self._verdict(occupy)
        if sequencer.finals < wanted and verdict[0] != "again":
            verdict = "wait", "It waits for you to enter the dial."
        if sequencer.refused:
            verdict = "again", sequencer.refused.message
        if verdict[0] == "good":
            instruction = "Clamp the meter, finish, and move on."
        return Guidance(
            step=sequencer.step,
            instruction=instruction,
            verdict=verdict[0],
            reason=verdict[1],
            next_dial=sequencer.next_dial,
        )

    def status(self) -> MeterStatus:
        sampler = self._sampler
        latest = sampler.recent[-1] if sampler.recent and not sampler.silent else None
        return replace(
            super().status(),
            signal=tuple(round(self._sign * value, 4) for value in sampler.trace),
            signal_unit=sampler.voltmeter.unit,
            levels=levels_of(latest.levels, self.table) if latest and latest.levels else None,
            level_unit="arcsec" if self.table.level_arcsec_per_unit else "",
            battery_v=latest.battery_v if latest else None,
        )

    def alarms(self) -> list[Finding]:
        alarms, garbled = super().alarms(), self._sampler.garbled
        if self.connected and self._sampler.silent:
            heard = f"it sends {garbled[:30]!r}, which is no number" if garbled else "it is silent"
            message = f"no signal comes from the voltmeter: {heard}. Check its power, cable and baud rate."
            alarms.append(self.alarm("silent", message))
        elif self._sampler.recent:
            at_station = self.open_occupation() is not None
            alarms += feedback_alarms(self.name, self._sampler.recent, self.table, at_station=at_station)
        return alarms

    def _sequencer(self, occupy: Occupy, *, by_eye: bool = False) -> Sequencer:
        reduction, unit = self.state.reduction(self.name), self._sampler.voltmeter.unit
        readings = [reading for reading in self.state.readings_of(occupy) if not reading.excluded]
        if readings and self.link is None:
            by_eye = getattr(readings[0], SIGNAL_FIELDS[unit]) is None
        earlier = (o.lcr for o in reversed(reduction.occupations) if o.lcr and o.id != occupy.id)
        refused = self.state.refused.get(self.name)
        return Sequencer(
            readings,
            reduction.meter,
            unit,
            calibrates=unit != "mGal" and not by_eye,
            usual_conversion=next((each.conversion for each in earlier if each.signal_unit == unit), None),
            polarity=self.table.polarity,
            refused=refused if refused and refused.occupation == occupy.id else None,
            last_dial=next((o.dial for o in reversed(reduction.occupations) if o.dial is not None), None),
            range_mgal=self.table.feedback_range_mgal,
        )

    def _doubt(self, occupy: Occupy, sequencer: Sequencer, dial: float, signal: float | None) -> str | None:
        """Return a question about an occupation's first dial value, if it looks wrong or comes early."""
        if sequencer.readings or sequencer.refused:
            return None
        station = self.state.as_corrected(occupy).station
        earlier = [o for o in self.state.reduction(self.name).occupations if o.station == station]
        if earlier and (dial_then := earlier[-1].dial) is not None:
            value_mgal, unmoved = dial_to_mgal(dial, sequencer.meter), False
            if sequencer.unit == "mGal":  # the feedback takes up the difference, so the dial may stay
                trace = self._sampler.trace or [0.0]
                value_mgal += self._sign * (trace[-1] if signal is None else signal)
                unmoved = any(abs(dial - old) < 1e-6 for old in (dial_then, sequencer.last_dial or 0.0))
            if not unmoved and abs(value_mgal - earlier[-1].mean_mgal) > _FAR_FROM_LAST_TIME_MGAL:
                return f"Last time the dial at {station} was {dial_then:.3f}. Is this one right?"
        if self._keeps_its_dial(sequencer) and abs(dial - (sequencer.last_dial or 0.0)) > 1e-6:
            return f"Did you turn the dial from {sequencer.last_dial:.3f} to {dial:.3f}?"
        if (left_s := self.settling_s(occupy)) > 0:
            return f"{self.name} has {in_words(left_s)} left to settle. Read all the same?"
        return None

    def _keeps_its_dial(self, sequencer: Sequencer) -> bool:
        """Tell whether the meter works at a fixed dial: it is an Aliod, or had one dial at two stations."""
        if sequencer.unit != "mGal" or sequencer.last_dial is None:
            return False
        last = self.state.reduction(self.name).occupations[-2:]
        unmoved = len({o.station for o in last}) == 2 and len({round(o.dial or 0.0, 6) for o in last}) == 1
        return unmoved or self.table.voltmeter == "aliod"

    def _start(
        self, occupy: Occupy, sequencer: Sequencer, dial: float, signal: float | None
    ) -> asyncio.Task[Reading]:
        integration = None
        if self.link and signal is None:
            integration = self._sampler.begin(self.table.integration_s)
            self.link.wake()
        task = asyncio.create_task(self._measure(occupy, sequencer, dial, signal, integration))
        task.add_done_callback(self._measured)
        self._measuring = task
        return task

    def _measured(self, task: asyncio.Task[Reading]) -> None:
        self._measuring = None
        with contextlib.suppress(InputError, asyncio.CancelledError):  # the guidance shows the refusal
            task.result()

    async def _measure(
        self,
        occupy: Occupy,
        sequencer: Sequencer,
        dial: float,
        signal: float | None,
        integration: Integration | None,
    ) -> Reading:
        integral: Integral | None = Integral(signal or 0.0)
        fields: dict[str, Any] = {}
        fault, middle_s = None, self.clock.elapsed_s()
        if integration:
            if (cause := await integration.ended) == _CANCELLED:
                self._paused = occupy.id
                raise InputError(cause)
            fault = Fault("interrupted", cause) if cause else None
            integral = integrate(integration.samples, sequencer.unit)
            middle_s = (integration.started_s + integration.last_s) / 2
            if integral:
                fields = {"samples": integral.samples, "rejected": integral.rejected}
                fields |= {"signal_sd": round(integral.sd, 6)}
                fields |= {"duration_s": round(integration.last_s - integration.started_s, 1)}
                fields |= tilts_of(integration.levels, self.table)
        mean = round(integral.mean, 6) if integral and (integration or signal is not None) else None
        if fault := fault or (sequencer.judge(dial, integral) if integration or mean is not None else None):
            refused = Refused(
                meter=self.name, occupation=occupy.id, dial=dial, signal=mean, **fault._asdict()
            )
            await self.recorder.write([*self._take_raw(), refused])
            raise InputError(fault.message)
        fields[SIGNAL_FIELDS[sequencer.unit]] = None if mean is None else self._sign * mean
        now, epoch = self.time.stamp()
        time = now - timedelta(seconds=round(self.clock.elapsed_s() - middle_s, 3))
        reading = Reading(
            id=fingerprint("lcr", occupy.id, time, dial, mean),
            time=time,
            meter=self.name,
            station=occupy.station,
            dial=dial,
            step=sequencer.step,
            instrument="lcr",
            polarity=self._sign if self._sign < 0 else None,
            epoch=epoch,
            occupation=occupy.id,
            **fields,
        )
        if await self.recorder.write([*self._take_raw(), reading]) is None:
            raise InputError(
                f"The reading is held in memory until it can be written: {self.recorder.trouble}"
            )
        return reading

    def _go_on_recording(self) -> None:
        """Start a continuous recording's next reading at the same dial, also after a restart."""
        occupy = self.open_occupation()
        if occupy and occupy.continuous and occupy.id != self._paused:
            sequencer = self._sequencer(occupy)
            if sequencer.step == "reading" and sequencer.finals and sequencer.readings[-1].dial is not None:
                self._start(occupy, sequencer, sequencer.readings[-1].dial, None)

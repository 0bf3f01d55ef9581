"""The LCR calibration sequence (Everaerts et al. 2002, BGI Bulletin 90, section 3.2).

Its state is the readings that the journal holds, so it resumes at the same step after a power cut, and
excluding a reading repeats that step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent.procedures.integration import Integral
from gravloop.journal.records import Refused
from gravloop.model import Reading, Step
from gravloop.parameters import Meter

DISPLACEMENT_MGAL = 0.1
_SMALLEST_RESPONSE = {"mV": 1.0, "Hz": 0.5}
_MAX_ASYMMETRY = 0.4
_SIGNS = {"plus": 1, "minus": -1}


class Fault(NamedTuple):
    code: str
    message: str


def displacement(meter: Meter) -> float:
    """Return the power of ten, in counter units, that is nearest to 100 µGal."""
    return float(10 ** round(math.log10(DISPLACEMENT_MGAL / _factor(meter))))


def _factor(meter: Meter) -> float:
    return meter.factor or (meter.table[0].interval_factor if meter.table else 1.0)


@dataclass(frozen=True)
class Sequencer:
    """One occupation's sequence so far."""

    readings: Sequence[Reading]
    """Those that are not excluded, oldest first."""
    meter: Meter
    unit: str
    calibrates: bool = True
    """False where the signal is already in mGal, or the operator nulls the beam by eye."""
    usual_conversion: float | None = None
    """Counter units for each unit of signal, at the meter's last station."""
    polarity: int | None = None
    """As the settings give it: whether the signal rises with the dial."""
    refused: Refused | None = None
    """The last attempt, if it gave no reading."""
    last_dial: float | None = None
    """At the meter's last occupation. A feedback in mGal may have the range to leave the dial there."""
    range_mgal: float | None = None
    """How far such a feedback reaches on either side of zero, if the settings say."""

    @property
    def step(self) -> Step:
        steps: tuple[Step, ...] = ("null", "plus", "minus") if self.calibrates else ()
        return next((step for step in steps if not self._last(step)), "reading")

    @property
    def finals(self) -> int:
        return sum(reading.step == "reading" for reading in self.readings)

    @property
    def next_dial(self) -> float | None:
        """The readings go to and fro between the two divisions on either side of the null."""
        span, null = displacement(self.meter), self._last("null")
        if self.step in _SIGNS and null:
            return round((null.dial or 0.0) + _SIGNS[self.step] * span, 6)
        if (line := self._line()) is None or null is None:
            return self.readings[-1].dial if self.readings and self.step == "reading" else None
        start, division = null.dial or 0.0, span / 10
        divisions = (line[0] - start) / division
        nearest = round(divisions)
        other = nearest + (1 if divisions >= nearest else -1)
        return round(start + division * (other if self.finals % 2 else nearest), 6)

    def instruction(self, finals_wanted: int) -> str:
        dial = self.next_dial
        if self.step in _SIGNS:
            size_ugal = _SIGNS[self.step] * 1000 * displacement(self.meter) * _factor(self.meter)
            return f"Set the dial to {dial:.3f} ({size_ugal:+.0f} µGal), then enter it."
        if self.step == "null":
            return "Null the beam coarsely, then enter the dial."
        count = f"reading {self.finals + 1}" + (f" of {finals_wanted}" if self.finals < finals_wanted else "")
        if self.unit == "mGal":
            if (kept := self.last_dial if dial is None else dial) is None:
                return f"Bring the feedback within its range, then enter the dial ({count})."
            return f"Leave the dial at {kept:.3f} if the feedback is in range, and enter it ({count})."
        if dial is None or not self.calibrates:
            return f"Null the beam, then enter the dial ({count})."
        return f"Set the dial to {dial:.3f}, then enter it ({count})."

    def check_dial(self, dial: float) -> Fault | None:
        """Check a dial value before anything is measured. Only `wrong_way` is certain."""
        wanted, null = self.next_dial, self._last("null")
        if wanted is None:
            return None
        if self.step in _SIGNS and null and (dial - (null.dial or 0.0)) * _SIGNS[self.step] <= 0:
            side = "above" if self.step == "plus" else "below"
            return Fault(
                "wrong_way",
                f"The dial is turned the wrong way: {dial:.3f} is not {side} the null, {null.dial:.3f}. "
                f"Set it to {wanted:.3f}. If the null was mistyped, exclude that reading.",
            )
        if abs(dial - wanted) > displacement(self.meter) * (0.6 if self.calibrates else 5):
            return Fault("mistyped", f"The dial should be near {wanted:.3f}. Is {dial:.3f} right?")
        return None

    def judge(self, dial: float, integral: Integral | None) -> Fault | None:
        """Return the fault for which an integration is refused, or None if it is a reading."""
        if integral is None:
            remedy = "Null the beam more closely" if self.step == "null" else "Check the dial and the clamp"
            return Fault("overload", f"Overload: the signal is out of range. {remedy}, and read again.")
        if self.unit == "mGal" and self.range_mgal and abs(integral.mean) >= self.range_mgal:
            message = f"The feedback is at the end of its range, {integral.mean:+.3f} mGal."
            return Fault("overload", f"{message} Turn the dial towards the null, and read again.")
        if self.unit == "Hz" and integral.mean == 0:
            return Fault("flat", "Flat signal: no frequency arrives. Check the leads, and read again.")
        fault = (
            self._judge_displacement(dial, integral)
            if self.step in _SIGNS
            else self._judge_final(dial, integral)
        )
        # The operator has checked the dial and the signal says the same again: then it is the meter's way.
        repeated = fault and self.refused and (self.refused.code, self.refused.dial) == (fault.code, dial)
        certain = fault and fault.code == "wrong_way" and (self.polarity or self._other_side())
        return None if repeated and fault and fault.code != "flat" and not certain else fault

    def _judge_displacement(self, dial: float, integral: Integral) -> Fault | None:
        null = self._last("null")
        if null is None or null.dial is None:
            return None
        turned, response = dial - null.dial, integral.mean - _signal(null)
        other = self._other_side()
        conversion = other or self.usual_conversion
        least = max(
            1.5 * integral.sd, _SMALLEST_RESPONSE[self.unit], 0.1 * abs(turned / (conversion or math.inf))
        )
        if abs(response) < least:
            return Fault(
                "flat",
                f"Flat signal: it moved {response:+.1f} {self.unit} with the dial. Is the dial at "
                f"{dial:.3f}, the beam unclamped and the lead plugged in? Read again.",
            )
        if response * turned * (other or self.polarity or self.usual_conversion or 1) < 0:
            doubt = " If it is, exclude the other displacement." if other else ""
            return Fault(
                "wrong_way",
                f"The dial seems turned the wrong way: the signal moved {response:+.0f} {self.unit}. "
                f"Check that it is at {dial:.3f}, and read again.{doubt}",
            )
        if other and abs(other * response / turned - 1) > _MAX_ASYMMETRY:
            return self._mismatch(dial, null.dial + other * response)
        return None

    def _judge_final(self, dial: float, integral: Integral) -> Fault | None:
        finals = [reading for reading in self.readings if reading.step == "reading"]
        if self.step != "reading" or (line := self._line()) is None:
            return None
        null_dial, conversion = line
        if finals:  # the tide and the drift move the null during a long occupation
            null_dial = (finals[-1].dial or 0.0) - conversion * self._offset(_signal(finals[-1]))
        implied = null_dial + conversion * self._offset(integral.mean)
        return self._mismatch(dial, implied) if abs(implied - dial) > displacement(self.meter) / 2 else None

    def _mismatch(self, dial: float, implied: float) -> Fault:
        return Fault(
            "mismatch",
            f"The signal puts the dial near {implied:.3f}, not at {dial:.3f}. Check it, and read again.",
        )

    def _last(self, step: str) -> Reading | None:
        return next((reading for reading in reversed(self.readings) if reading.step == step), None)

    def _other_side(self) -> float | None:
        """Return the conversion from the opposite displacement, if that has been read."""
        return _conversion(self._last("null"), self._last("minus" if self.step == "plus" else "plus"))

    def _line(self) -> tuple[float, float] | None:
        """Return the dial at the true null and the conversion, once both displacements are read."""
        plus = self._last("plus")
        conversion = _conversion(self._last("minus"), plus)
        if plus is None or conversion is None:
            return None
        return (plus.dial or 0.0) - conversion * self._offset(_signal(plus)), conversion

    def _offset(self, signal: float) -> float:
        return signal - (self.meter.null_signal_hz or 0.0) if self.unit == "Hz" else signal


def _signal(reading: Reading) -> float:
    return reading.signal_mv or reading.signal_hz or 0.0


def _conversion(one: Reading | None, other: Reading | None) -> float | None:
    if one is None or other is None or _signal(one) == _signal(other) or one.dial == other.dial:
        return None
    return ((other.dial or 0.0) - (one.dial or 0.0)) / (_signal(other) - _signal(one))

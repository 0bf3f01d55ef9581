"""Reports on the meter itself: noise that is too large or growing, and a drift that has changed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import median

from msgspec.structs import replace

from gravloop.findings import Finding
from gravloop.model import fingerprint
from gravloop.quality.wording import alarm
from gravloop.survey.grouping import LOOP_GAP
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Occupation
from gravloop.survey.verdict.closures import DAY_S
from gravloop.survey.verdict.meter_model import REMEMBERED_LOOPS, learn
from gravloop.survey.verdict.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY, MeterType, type_of

LEAST_FREEDOM, LEAST_LOOPS = 6.0, 4
"""The meter is blamed only once its noise is known this well, or from this many loops."""
RECENT_LOOPS = 5
WORSE_TIMES = 2.0
WORSE_SIGMAS = 2.5
RECORDING_DRIFT_UGAL_PER_DAY = 100.0
_SERVICE = "Check its transport, battery and levels, or have it serviced."


def check_meter(reduction: Reduction) -> Iterator[Finding]:
    if not reduction.occupations:
        return
    kind = type_of(reduction.occupations[-1].observations[0].reading)
    if finding := _too_noisy(reduction, kind) or _getting_worse(reduction, kind):
        # The id names the meter alone, so that an acknowledgement outlasts the next occupation.
        yield replace(finding, id=fingerprint("scatter", reduction.name))
    ends = {each.loop: each for each in reduction.occupations}
    changed = [
        verdict for verdict in reduction.verdicts if verdict.drift_changed and verdict.verdict != "fail"
    ]
    for verdict in changed:
        drift = verdict.fitted_drift_ugal_per_day
        message = (
            f"Meter {verdict.meter} drifted by {drift:+z,.0f} µGal a day in this loop, not its usual "
            f"{verdict.model.drift_ugal_per_day:+z,.0f}. The closures agree on that, so the ties hold. "
            "Unless its drift term was reset, check its battery and temperature."
        )
        yield alarm(ends[verdict.loop], "drift", drift, "µGal/day", message, level="note")
    yield from filter(None, [_drifting_recording(reduction)])


def _too_noisy(reduction: Reduction, kind: MeterType) -> Finding | None:
    model = reduction.model
    noise = model.tie_noise_ugal / kind.worst_tie_noise_ugal
    scatter = model.drift_scatter_ugal_per_day / kind.worst_drift_scatter_ugal_per_day
    if math.hypot(noise, scatter) <= 1 or (model.noise_freedom < LEAST_FREEDOM and model.loops < LEAST_LOOPS):
        return None
    message = (
        f"Meter {reduction.name} is worse than {kind.name} should be: a tie scatters by "
        f"{model.tie_noise_ugal:.0f} µGal (usually {kind.tie_noise_ugal:.0f}), and a loop's drift by "
        f"{model.drift_scatter_ugal_per_day:.0f} µGal a day (usually {kind.drift_scatter_ugal_per_day:.0f}). "
        f"Its limits are wide to match, so small tares go unseen. {_SERVICE}"
    )
    return alarm(reduction.occupations[-1], "scatter", model.tie_noise_ugal, "µGal", message)


def _getting_worse(reduction: Reduction, kind: MeterType) -> Finding | None:
    records = reduction.loop_records[-REMEMBERED_LOOPS:]
    if len(records) < 2 * RECENT_LOOPS:
        return None
    time = records[-1].start
    before, now = learn(records[:-RECENT_LOOPS], kind, time), learn(records[-RECENT_LOOPS:], kind, time)
    growth = math.log(now.tie_noise_ugal / before.tie_noise_ugal)
    sd = math.sqrt(0.5 / now.noise_freedom + 0.5 / before.noise_freedom)
    if growth < max(math.log(WORSE_TIMES), WORSE_SIGMAS * sd) or now.tie_noise_ugal < kind.tie_noise_ugal:
        return None
    message = (
        f"Meter {reduction.name} is getting worse: a tie scatters by {now.tie_noise_ugal:.0f} µGal in its "
        f"last {RECENT_LOOPS} loops, and by {before.tie_noise_ugal:.0f} before. {_SERVICE}"
    )
    return alarm(reduction.occupations[-1], "scatter", now.tie_noise_ugal, "µGal", message)


def _drifting_recording(reduction: Reduction) -> Finding | None:
    """Report the drift of the latest recording that shows a large one. A recording has no closures."""
    stated = reduction.model.drift_ugal_per_day if reduction.model.drift_stated else None
    for occupation in reversed(reduction.occupations):
        rate = _recorded_drift(occupation)
        if rate is None or abs(rate - (stated or 0.0)) <= RECORDING_DRIFT_UGAL_PER_DAY:
            continue
        message = f"Left recording, meter {occupation.meter} drifts by {rate:+,.0f} µGal a day"
        if abs(rate) > IMPOSSIBLE_DRIFT_UGAL_PER_DAY:
            message += ", which no working meter does. Check its battery and temperature."
        elif stated is not None:
            message += (
                f", not the stated {stated:+z,.0f}. Correct that, or check its battery and temperature."
            )
        else:
            message += (
                ". The loops allow for that; a meter with a drift term of its own is due to have it reset."
            )
            return alarm(occupation, "drift", rate, "µGal/day", message, level="note")
        return alarm(occupation, "drift", rate, "µGal/day", message)
    return None


def _recorded_drift(occupation: Occupation) -> float | None:
    rows = occupation.observations
    if occupation.count < 30 or rows[-1].reading.time - rows[0].reading.time < LOOP_GAP:
        return None
    used = [each for each in rows if each.used]
    half = len(used) // 2
    rates = [
        1000 * DAY_S * (late.gravity_mgal - early.gravity_mgal) / seconds
        for early, late in zip(used[:half], used[half:], strict=False)
        if (seconds := (late.reading.time - early.reading.time).total_seconds())
    ]
    return median(rates) if rates else None

"""What a person should know before trusting an adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gravloop.advice.about_results import CLEAR_REFERENCE, TRY_SCALE, WITHOUT_SCALE
from gravloop.errors import listing
from gravloop.network.results import Adjustment, Residual
from gravloop.network.scales import VAGUE_SCALE_SD
from gravloop.network.wording import describe, fit_verdict

_MANY_REJECTED = 0.05
_POOR_NOISE_UGAL = 100.0


def result_warnings(adjustment: Adjustment, hidden: Sequence[Residual], *, scalable: bool) -> list[str]:
    """Word the warnings. `hidden` are the observations that fail only when their meter is adjusted alone."""
    meters = _of_meters(adjustment, scalable)
    return [*_of_fit(adjustment), *_of_references(adjustment), *meters, *_of_hidden(hidden)]


def _of_hidden(hidden: Sequence[Residual]) -> Iterator[str]:
    if hidden:
        yield (
            "Adjusted alone, a meter shows a blunder that the network's larger scatter hides, at or next to "
            f"{listing(map(describe, hidden), limit=4)}. The result still holds it. Check the readings, and "
            "exclude the wrong one or mark the tare."
        )


def _of_fit(adjustment: Adjustment) -> Iterator[str]:
    statistics, rejected = adjustment.statistics, len(adjustment.rejected)
    if statistics.sd_factor is None:
        yield (
            "There is no redundancy: no error can show, and the standard deviations are only the stated ones "
            "carried through. Repeat some ties."
        )
    elif fit_verdict(statistics).level == "poor" and adjustment.method.weights != "equal":
        yield (
            f"The χ² test fails: the residuals are {statistics.sd_factor:.1f} times what the weights allow. "
            "The standard deviations are enlarged to match."
        )
    if rejected > max(_MANY_REJECTED * len(adjustment.residuals), 3):
        yield (
            f"{rejected} of {len(adjustment.residuals)} observations were rejected, which is many. "
            "Look for unmarked tares, a wrong scale or a mistaken station name."
        )
    if doubtful := sorted(adjustment.doubtful, key=lambda each: -round(each.sd_ugal)):
        yield (
            f"There is a blunder among these, and nothing tells where: "
            f"{listing(map(describe, doubtful), limit=4)}. They are kept, with standard deviations of up to "
            f"{doubtful[0].sd_ugal:.0f} µGal. Measure them again."
        )


def _of_references(adjustment: Adjustment) -> Iterator[str]:
    suspects = [each for each in adjustment.references if each.suspect]
    misses = listing(
        f"{r.station} by {r.left_out_ugal:+.0f} ± {r.left_out_sd_ugal:.0f} µGal" for r in suspects
    )
    scales = "" if adjustment.method.scale else " and the meters' scales"
    if len(suspects) == 1:
        yield (
            f"A reference is suspect: without its value, the network misses {misses}. The result still holds "
            f"it. Check the value{scales}, or {CLEAR_REFERENCE}"
        )
    elif suspects:
        yield (
            f"References disagree: without its own value, the network misses {misses}. One or more are "
            f"wrong, and the result still holds them all. Check their values{scales}."
        )


def _of_meters(adjustment: Adjustment, scalable: bool) -> Iterator[str]:
    meters = adjustment.meters
    vague = [m.meter for m in meters if any(each.scale_sd > VAGUE_SCALE_SD for each in m.periods)]
    if vague and adjustment.method.scale:
        yield (
            f"The scale of {listing(vague)} is uncertain by more than {VAGUE_SCALE_SD:.1%}, which is "
            f"worse than a maker's calibration. Tie in references that differ more, or {WITHOUT_SCALE}"
        )
    for meter in meters:
        if len(meter.periods) > 1 and adjustment.method.scale:
            scales = listing(f"{each.scale:.6f} from {each.start:%Y-%m-%d}" for each in meter.periods)
            yield f"{meter.meter} has a scale for each dated period: {scales}. Do not use one for all."
    if poor := [f"{m.meter} ({m.rms_ugal:.0f} µGal)" for m in meters if (m.rms_ugal or 0) > _POOR_NOISE_UGAL]:
        yield (
            f"The RMS error of {listing(poor)} is too large for a working gravimeter. Look for unmarked "
            "tares, mistyped readings, mistaken station names and wrong reference values."
        )
    apart = [
        each.meter
        for each in meters
        if each.redundancy >= 30
        and each.alone_rms_ugal
        and (each.rms_ugal or 0) > max(2 * each.alone_rms_ugal, 5)
    ]
    if apart and scalable:
        yield (
            f"The RMS error of {listing(apart)} is over twice as large in the network as alone, which "
            f"points to a wrong scale. {TRY_SCALE}."
        )

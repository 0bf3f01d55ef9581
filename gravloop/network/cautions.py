"""What a person should know before trusting an adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gravloop.errors import listing
from gravloop.network.results import Adjustment, Residual

_VAGUE_SCALE_SD = 1e-3
_MANY_REJECTED = 0.05
_POOR_NOISE_UGAL = 100.0


def describe(observation: Residual) -> str:
    start = "" if observation.from_station is None else f"{observation.from_station} to "
    return f"{start}{observation.station} ({observation.meter}, {observation.time:%Y-%m-%d %H:%M})"


def cautions(adjustment: Adjustment, rivals: Sequence[tuple[Residual, Residual]]) -> list[str]:
    """`rivals` pairs a rejected observation with one that could as well be the wrong one."""
    return [*_of_fit(adjustment), *_of_references(adjustment), *_of_meters(adjustment), *_of_rivals(rivals)]


def _of_fit(adjustment: Adjustment) -> Iterator[str]:
    statistics, rejected = adjustment.statistics, len(adjustment.rejected)
    if statistics.sd_factor is None:
        yield (
            "There is no redundancy: no error can show, and the standard deviations are only the stated ones "
            "carried through. Repeat some ties."
        )
    elif (
        not statistics.chi_square_passed and statistics.sd_factor > 1 and adjustment.method.weights != "equal"
    ):
        yield (
            f"The χ² test fails: the residuals are {statistics.sd_factor:.1f} times what the weights allow. "
            "The standard deviations are enlarged to match."
        )
    if rejected > max(_MANY_REJECTED * len(adjustment.residuals), 3):
        yield (
            f"{rejected} of {len(adjustment.residuals)} observations were rejected, more than blunders "
            "explain. Look for unmarked tares, a wrong scale or a mistaken station name."
        )


def _of_references(adjustment: Adjustment) -> Iterator[str]:
    suspects = [
        (abs(each.left_out_ugal) / each.left_out_sd_ugal, each)
        for each in adjustment.references
        if each.suspect and each.left_out_ugal and each.left_out_sd_ugal
    ]
    if not suspects:
        return
    suspects.sort(key=lambda pair: -round(pair[0], 3))
    worst, others = suspects[0][1], [each.station for _, each in suspects[1:]]
    size = f"{worst.left_out_ugal:+.0f} ± {worst.left_out_sd_ugal:.0f} µGal"
    scale = "" if adjustment.method.scale else " and the meters' scales"
    if len(adjustment.references) == 2 + adjustment.method.scale:
        names = listing(each.station for each in adjustment.references)
        yield (
            f"The references {names} disagree ({size} at {worst.station}), and it takes one more to "
            f"tell which is wrong. Check their values{scale}."
        )
        return
    yield (
        f"Reference {worst.station} is suspect: without it, the network puts it {size} from its given value. "
        f"It is still in the result. Check the value{scale}, or clear its gravity_mgal and adjust again."
        + (f" Also failing, perhaps only because of it: {listing(others)}." if others else "")
    )


def _of_meters(adjustment: Adjustment) -> Iterator[str]:
    meters = adjustment.meters
    if vague := [each.meter for each in meters if (each.scale_sd or 0) > _VAGUE_SCALE_SD]:
        yield (
            f"The scale of {listing(vague)} is uncertain by more than {_VAGUE_SCALE_SD:.1%}, which is "
            "worse than a maker's calibration. Tie in references that differ more, or leave out --scale."
        )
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
    if apart and not adjustment.method.scale:
        yield (
            f"The RMS error of {listing(apart)} is over twice as large in the network as alone, which "
            "points to a wrong scale. Try --scale."
        )


def _of_rivals(rivals: Sequence[tuple[Residual, Residual]]) -> Iterator[str]:
    if rivals:
        pairs = (
            f"{describe(rejected)}, off by {abs(rejected.residual_ugal):.0f} µGal, or {describe(kept)}"
            for rejected, kept in sorted(rivals, key=lambda pair: -abs(pair[0].residual_ugal))[:3]
        )
        more = f"; and {len(rivals) - 3} more" if len(rivals) > 3 else ""
        yield (
            f"Nothing tells which of these is wrong, and the first was rejected: {'; '.join(pairs)}{more}. "
            "If it is the other, stations are off by as much. Measure them again."
        )

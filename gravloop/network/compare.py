"""The change of gravity between two campaigns."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from statistics import fmean

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from gravloop.advice.about_results import STABLE_REFERENCE
from gravloop.errors import InputError, listing
from gravloop.network.results import AdjustedStation, Adjustment
from gravloop.tables.files import decode_text, read_bytes

_LARGEST = 1e12
_LEAST_SPREAD_MGAL = 0.1


class Change(Struct, frozen=True, kw_only=True, gc=False):
    """One station's gravity after, less that before."""

    station: str
    before_mgal: float
    after_mgal: float
    change_ugal: float
    sd_ugal: float
    p_value: float | None
    """The chance of so large a change if there was none. None where both campaigns held the value."""
    significant: bool
    residual_ugal: float | None = None
    """What is left of the change without the offset and the scale between the networks."""


class NetworkFit(Struct, frozen=True, kw_only=True):
    """The changes as `offset_ugal + scale_ppm * (gravity - middle_mgal) / 1000`."""

    middle_mgal: float
    offset_ugal: float
    offset_sd_ugal: float
    scale_ppm: float
    """By how much the second network's differences are larger than the first's."""
    scale_sd_ppm: float
    rms_before_ugal: float
    rms_after_ugal: float


class Comparison(Struct, frozen=True, kw_only=True):
    """Two campaigns, station by station."""

    confidence: float
    changes: tuple[Change, ...]
    only_before: tuple[str, ...]
    only_after: tuple[str, ...]
    warnings: tuple[str, ...]
    network_fit: NetworkFit | None = None
    """None with fewer than three shared stations, or if they differ too little in gravity."""


def compare(before: Adjustment, after: Adjustment, *, confidence: float = 0.95) -> Comparison:
    """Compute the change at each station that both campaigns occupied, with a two-sided test of each.

    Where both rest on the same reference values, the errors of those values cancel and are left out. So
    does the doubt about the mean scale of the same meters.
    """
    if not 0.5 <= confidence < 1:
        raise InputError(
            f"The confidence cannot be {confidence:g}. Give a value from 0.5 to below 1, such as 0.95."
        )
    if before.relative_to != after.relative_to:
        raise InputError(
            f"The first campaign is {_datum(before)} and the second {_datum(after)}, so they cannot be "
            f"compared. {STABLE_REFERENCE} (any value will do), and adjust both again."
        )
    earlier, later = ({each.station: each for each in campaign.stations} for campaign in (before, after))
    if not (common := [name for name in earlier if name in later]):
        raise InputError(
            f"The campaigns share no station: the first has {listing(earlier, limit=4)}, and the second "
            f"{listing(later, limit=4)}. Give the stations the same names in both."
        )
    given = [{each.station: each.given_mgal for each in campaign.references} for campaign in (before, after)]
    freedoms = before.statistics.degrees_of_freedom, after.statistics.degrees_of_freedom
    same_meters = {each.meter for each in before.meters} == {each.meter for each in after.meters}
    changes = [
        _change(earlier[n], later[n], given[0] == given[1], same_meters, freedoms, confidence) for n in common
    ]
    if fit := _network_fit(changes):
        changes = [replace(each, residual_ugal=_residual_ugal(each, fit)) for each in changes]
    return Comparison(
        confidence=confidence,
        changes=tuple(changes),
        network_fit=fit,
        only_before=tuple(name for name in earlier if name not in later),
        only_after=tuple(name for name in later if name not in earlier),
        warnings=tuple(_warnings(before, after, *given)),
    )


def read_adjustment(path: str | PathLike[str]) -> Adjustment:
    """Read an adjustment from the JSON that `gravloop adjust --json` printed."""
    text = decode_text(read_bytes(Path(path)))
    try:
        adjustment = msgspec.json.decode(text, type=Adjustment)
    except (msgspec.DecodeError, RecursionError) as error:
        cause = str(error) if text.lstrip().startswith("{") else "it is not JSON"
    else:
        numbers = (
            n
            for s in adjustment.stations
            for n in (abs(s.gravity_mgal), s.sd_ugal, s.datum_sd_ugal, s.scale_sd_ugal)
        )
        if all(0 <= n < _LARGEST for n in (*numbers, adjustment.statistics.degrees_of_freedom)):
            return adjustment
        cause = "it holds an impossible number"
    raise InputError(
        f"This is no saved adjustment: {cause}. Make one with: gravloop adjust SOURCE... --json > FILE",
        file=path,
    )


def _change(
    before: AdjustedStation,
    after: AdjustedStation,
    same_datum: bool,
    same_meters: bool,
    freedoms: tuple[int, int],
    confidence: float,
) -> Change:
    from scipy.special import stdtr

    own = [
        max(each.sd_ugal**2 - each.datum_sd_ugal**2 - each.scale_sd_ugal**2, 0.0) for each in (before, after)
    ]
    shared = 2 * before.datum_sd_ugal * after.datum_sd_ugal if same_datum else 0.0
    shared += 2 * before.scale_sd_ugal * after.scale_sd_ugal if same_meters else 0.0
    variance = max(before.sd_ugal**2 + after.sd_ugal**2 - shared, 0.0)
    change_ugal = round(1000 * (after.gravity_mgal - before.gravity_mgal), 6)
    p_value = None
    if variance > 1e-4 + 1e-6 * shared:  # less than this is the rounding error of the subtraction
        # Welch and Satterthwaite: only the parts that were estimated from residuals are themselves uncertain.
        spread = sum(part**2 / freedom for part, freedom in zip(own, freedoms, strict=True) if freedom)
        freedom = min(variance**2 / spread, 1e9) if spread else 1e9
        p_value = 2 * float(stdtr(freedom, -abs(change_ugal) / math.sqrt(variance)))
    return Change(
        station=before.station,
        before_mgal=before.gravity_mgal,
        after_mgal=after.gravity_mgal,
        change_ugal=change_ugal,
        sd_ugal=0.0 if p_value is None else math.sqrt(variance),
        p_value=p_value,
        significant=p_value is not None and p_value < 1 - confidence,
    )


def _network_fit(changes: list[Change]) -> NetworkFit | None:
    """Fit a line to the changes against gravity.

    The stations count alike. Their SDs grow with the distance from the references, but mostly by errors that
    neighbours share, so as weights they would let the few stations beside a reference decide.
    """
    count = len(changes)
    middle_mgal = fmean(each.before_mgal for each in changes)
    spread = sum((each.before_mgal - middle_mgal) ** 2 for each in changes)
    if count < 3 or spread < count * _LEAST_SPREAD_MGAL**2:
        return None
    offset_ugal = fmean(each.change_ugal for each in changes)
    slope = sum((each.before_mgal - middle_mgal) * each.change_ugal for each in changes) / spread
    total = sum(each.change_ugal**2 for each in changes)
    left = max(total - count * offset_ugal**2 - spread * slope**2, 0.0)
    scatter_ugal = math.sqrt(left / (count - 2))
    return NetworkFit(
        middle_mgal=middle_mgal,
        offset_ugal=offset_ugal,
        offset_sd_ugal=scatter_ugal / math.sqrt(count),
        scale_ppm=1000 * slope,
        scale_sd_ppm=1000 * scatter_ugal / math.sqrt(spread),
        rms_before_ugal=math.sqrt(total / count),
        rms_after_ugal=math.sqrt(left / count),
    )


def _residual_ugal(change: Change, fit: NetworkFit) -> float:
    return (
        change.change_ugal - fit.offset_ugal - fit.scale_ppm * (change.before_mgal - fit.middle_mgal) / 1000
    )


def _datum(campaign: Adjustment) -> str:
    return "tied to references" if campaign.relative_to is None else f"relative to {campaign.relative_to}"


def _warnings(
    before: Adjustment, after: Adjustment, first: dict[str, float], second: dict[str, float]
) -> list[str]:
    warnings = []
    if before.relative_to is not None:
        warnings.append(f"Changes are relative to {before.relative_to}, which is taken to be stable.")
    if differing := sorted(name for name in first | second if first.get(name) != second.get(name)):
        warnings.append(
            f"The campaigns' reference values differ at {listing(differing)}. That enters the changes, "
            "and the references' errors are counted as independent."
        )
    for name, campaign in (("first", before), ("second", after)):
        if suspects := [each.station for each in campaign.references if each.suspect]:
            warnings.append(
                f"The {name} campaign has suspect references, which distort it: {listing(suspects)}."
            )
        if not campaign.statistics.degrees_of_freedom:
            warnings.append(
                f"The {name} campaign has no redundancy, so its standard deviations are untested."
            )
    return warnings

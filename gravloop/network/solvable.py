"""What the observations cannot determine: named with its remedy, or left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gravloop.advice.about_results import (
    DRIFT_PER_METER,
    EQUAL_WEIGHTS,
    HOLD_SCALE,
    LINEAR_DRIFT,
    LINEAR_DRIFT_PER_METER,
    LINEAR_POOLED_DRIFT,
    LOWER_DEGREE,
    POOLED_DRIFT,
    REFERENCE_AMONG_THEM,
    REFERENCE_IN_EACH_PART,
    STATE_SCALES,
)
from gravloop.errors import InputError, listing
from gravloop.model import Station
from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.design import Design
from gravloop.network.drift import Span
from gravloop.network.drift_limits import span_name
from gravloop.network.fit import Fit
from gravloop.network.method import Method
from gravloop.network.occupations import OccupationArrays
from gravloop.network.weights import stated_variances
from gravloop.parameters import Meter
from gravloop.survey.results import Occupation

_NO_TIES = "No loop has two occupations without a tare between them, so there is no tie to adjust."
_MOST_TRIED = 4
LARGEST_SCALE_SD = 0.01


def solvable_design(arrays: OccupationArrays, method: Method) -> Design:
    """Build the design, or raise an InputError that names whatever it leaves undetermined."""
    if not len(arrays.tie_ends):
        raise InputError(f"{_NO_TIES} Give the readings of at least one loop.")
    if (islands := np.isnan(arrays.rough_ugal)).any():
        raise InputError(_islands_message(arrays, islands, arrays.relative_to))
    design = Design(arrays, method)
    free = _free_columns(design)
    if not free.any():
        return design
    # Undetermined drift drags the other unknowns with it and the reverse, so add them one kind at a time.
    plain = Design(arrays, _drift_only(method))
    if method.drift_per == "pooled":
        means = plain.drift.of_means(_free_columns(plain)[plain.drift_columns])
        design = Design(arrays, method, unknown_drifts=np.flatnonzero(means).tolist())
        free = _free_columns(design)
        if not free.any():
            return design
    elif spans := _free_spans(plain):
        raise InputError(_drift_message(plain, spans, _other_drift_options(plain)))
    if (scales := free[design.scale_columns]).any():
        raise scale_error(design, design.scaled_periods[scales])
    screws = free[design.screw_columns].reshape(len(design.screw_meters), 2 * len(method.screw_periods))
    if screws.any():
        raise screw_error(design, design.screw_meters[screws.any(axis=1)])
    if free[design.polynomial_columns].any():
        raise polynomial_error(design, list(design.reading_ranges_mgal))
    raise ill_conditioned()


class Part(NamedTuple):
    """What can be adjusted of some occupations."""

    occupations: list[Occupation]
    left_out: list[str]
    """Messages that name the rest."""
    design: Design | None = None
    """The method's own design, if the search has already built it and found it solvable."""


def solvable_part(
    occupations: Iterable[Occupation],
    stations: Mapping[str, Station],
    method: Method,
    *,
    meters: Mapping[str, Meter] | None = None,
    origin: str | None = None,
) -> Part:
    """Leave out untied stations and undetermined loops until none is left, and name them.

    Untied are those that no reference reaches, or with no reference at all, all but the largest part. A loop
    that is still open has an undetermined drift. `meters` and `origin` are as in `adjust_by`.
    """
    kept = list(occupations)
    messages: list[str] = []
    tested = _drift_only(method) if method.scale or method.screw_periods else method
    while kept:
        arrays = OccupationArrays(kept, stations, meters=meters, origin=origin)
        if not len(arrays.tie_ends):
            return Part([], messages or [_NO_TIES])
        islands, anchor = _islands(arrays)
        if islands.any():
            messages.append(_islands_message(arrays, islands, anchor))
            dropped = islands[arrays.station]
        elif method.drift_per == "pooled":
            break
        else:
            design = Design(arrays, tested)
            free = _free_columns(design)
            if not (spans := _spans_among(design, free)):
                return Part(kept, messages, design if tested is method and not free.any() else None)
            messages.append(_drift_message(design, spans, [_pooled_options(method)]))
            dropped = np.logical_or.reduce([_within(arrays, span) for span in spans])
        gone = {id(arrays.occupations[number]) for number in np.flatnonzero(dropped)}
        kept = [occupation for occupation in kept if id(occupation) not in gone]
    return Part(kept, messages)


def scale_error(design: Design, periods: Indices, suspects: Sequence[str] = ()) -> InputError:
    arrays = design.arrays
    what = f"The scale of {listing(map(arrays.period_name, periods.tolist()))} cannot be determined"
    if suspects:
        return InputError(
            f"{what}: the value of {listing(suspects)} disagrees with the other references. Correct it in "
            "the station list, or clear it."
        )
    values = [each.gravity_mgal for each in arrays.references]
    cause = "there is no reference station"
    if design.method.hold_scale:
        cause = f"neither the references nor the ties shared with {listing(design.method.hold_scale)} fix it"
    elif len(values) == 1:
        cause = f"{arrays.references[0].station} is the only reference station"
    elif values:
        cause = f"the references, which span {np.ptp(values):.3f} mGal, do not fix it or one is wrong"
    hold = ""
    if not design.method.hold_scale and (trusted := _meters_to_hold(design)):
        hold = f" If you trust one meter's scale, {HOLD_SCALE}: {trusted}."
    return InputError(
        f"{what}: {cause}. Tie each meter to two references that differ widely in gravity, or "
        f"{STATE_SCALES}{hold}"
    )


def _meters_to_hold(design: Design) -> str:
    """Name the meters of which any one, if held, determines the others' scales. Only a few are tried."""
    arrays, counts = design.arrays, np.bincount(design.meter)
    if np.count_nonzero(counts) < 2:
        return ""
    names = [arrays.meters[n] for n in np.argsort(-counts, kind="stable")[:_MOST_TRIED] if counts[n]]

    def serves(name: str) -> bool:
        method = replace(design.method, scale=True, hold_scale=(name,))
        held = Design(arrays, method, unknown_drifts=design.unknown_drifts)
        if _free_columns(held).any():
            return False
        variances = Fit(held.equations, 1 / stated_variances(held)).cofactors[held.scale_columns]
        return bool((variances < (LARGEST_SCALE_SD / 5) ** 2).all())

    found = listing(sorted(filter(serves, names)))
    return f"for example {found}" if found and np.count_nonzero(counts) > _MOST_TRIED else found


def polynomial_error(design: Design, periods: Iterable[int]) -> InputError:
    return InputError(
        f"A polynomial scale of {listing(map(design.arrays.period_name, periods))} cannot be determined: it "
        f"takes references, or stations read by a held meter, all over the range. {LOWER_DEGREE}"
    )


def screw_error(design: Design, meters: Indices) -> InputError:
    return InputError(
        f"The screw errors of {_meters(design, meters)} cannot be determined: the dial values at stations "
        "that other observations fix do not spread over the periods. Give fewer or other periods, or none."
    )


def ill_conditioned() -> InputError:
    return InputError(
        "The network is too close to singular to give reliable numbers. Look for absurd readings or standard "
        f"deviations, or {EQUAL_WEIGHTS} or a simpler drift model."
    )


def _meters(design: Design, meters: Indices) -> str:
    return listing(design.arrays.meters[meter] for meter in meters)


def _drift_only(method: Method) -> Method:
    return Method(basis=method.basis, drift=method.drift, drift_per=method.drift_per)


def _free_columns(design: Design) -> Flags:
    """Flag the undetermined unknowns. Weights do not change which they are, so mild ones are used."""
    weights: Floats = np.ones(len(design.equations.observed))
    weights[design.anchor_rows] = 100.0
    weights[design.prior_rows] = 0.01
    return design.equations.undetermined(weights)


def _free_spans(design: Design) -> list[Span]:
    return _spans_among(design, _free_columns(design))


def _spans_among(design: Design, columns: Flags) -> list[Span]:
    spans = design.drift.spans
    free = design.drift.by_span(columns[design.drift_columns]).any(axis=0)
    return [spans[number] for number in np.flatnonzero(free)]


def _within(arrays: OccupationArrays, span: Span) -> Flags:
    """Flag the occupations of every loop that has a part in the span."""
    if span.loop is not None:
        return np.asarray(arrays.loop == arrays.loops.index((arrays.meters[span.meter], span.loop)))
    during = (arrays.meter == span.meter) & (span.start_s <= arrays.time_s) & (arrays.time_s <= span.end_s)
    return np.isin(arrays.loop, arrays.loop[during & ~arrays.given])


def _islands(arrays: OccupationArrays) -> tuple[Flags, str | None]:
    """Flag the stations tied to no reference. With no reference, keep the largest part, and name it."""
    if arrays.references:
        return np.isnan(arrays.rough_ugal), None
    ends, size = arrays.tie_ends, len(arrays.stations)
    ties = sparse.coo_array(
        (np.ones(len(ends)), (arrays.station[ends - 1], arrays.station[ends])), (size, size)
    )
    part = connected_components(ties, directed=False)[1]
    largest = part == np.bincount(part[arrays.station[ends]]).argmax()
    return ~largest, arrays.stations[int(largest.argmax())]


def _islands_message(arrays: OccupationArrays, islands: Flags, anchor: str | None) -> str:
    names = listing((arrays.stations[number] for number in np.flatnonzero(islands)), limit=30)
    if anchor is not None:
        return (
            f"There is no reference station, and no tie leads from {anchor} to {names}. Measure a tie "
            f"between the parts, {REFERENCE_IN_EACH_PART}, or adjust them apart."
        )
    return (
        f"No tie leads from a reference station to {names}. Measure a tie to the rest of the network, "
        f"{REFERENCE_AMONG_THEM}, or leave their readings out."
    )


def _pooled_options(method: Method) -> str:
    """Spell out the options for pooled drift, which is never undetermined."""
    return LINEAR_POOLED_DRIFT if method.drift == "smooth" else POOLED_DRIFT


def _other_drift_options(design: Design) -> list[str]:
    """Spell out the simpler drift models that these observations do determine."""
    method, options = design.method, []
    simpler = {
        LINEAR_DRIFT: replace(method, drift="linear"),
        DRIFT_PER_METER: replace(method, drift_per="meter"),
    }
    if method.drift == "smooth":
        simpler = {LINEAR_DRIFT_PER_METER: simpler[LINEAR_DRIFT]}
    for flags, other in simpler.items():
        if other != method and not _free_spans(Design(design.arrays, other)):
            options.append(flags)
    return [*options, _pooled_options(method)]


def _drift_message(design: Design, spans: list[Span], options: list[str]) -> str:
    return (
        f"The drift of {listing(span_name(design, span) for span in spans)} cannot be determined: too few "
        "stations were read twice or are known from other loops. Close the loop on a station that it has "
        f"visited, or use {' or '.join(options)}."
    )

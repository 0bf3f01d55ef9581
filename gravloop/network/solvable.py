"""What the observations cannot determine: named with its remedy, or left out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gravloop.errors import InputError, listing
from gravloop.model import Station
from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.design import Design
from gravloop.network.drift import Span
from gravloop.network.method import Method
from gravloop.network.occupations import OccupationArrays
from gravloop.survey.results import Occupation

_NO_TIES = "No loop has two occupations without a tare between them, so there is no tie to adjust."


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
    if spans := _free_spans(plain):
        raise InputError(_drift_message(plain, spans))
    if (scales := free[design.scale_columns]).any():
        raise scale_error(design, design.scaled_meters[scales])
    screws = free[design.screw_columns].reshape(len(design.screw_meters), 2 * len(method.screw_periods))
    if screws.any():
        raise screw_error(design, design.screw_meters[screws.any(axis=1)])
    raise ill_conditioned()


def solvable_part(
    occupations: Iterable[Occupation], stations: Mapping[str, Station], method: Method
) -> tuple[list[Occupation], list[str]]:
    kept = list(occupations)
    messages: list[str] = []
    while kept:
        arrays = OccupationArrays(kept, stations)
        if not len(arrays.tie_ends):
            return [], messages or [_NO_TIES]
        islands, anchor = _islands(arrays)
        if islands.any():
            messages.append(_islands_message(arrays, islands, anchor))
            dropped = islands[arrays.station]
        elif spans := _free_spans(design := Design(arrays, _drift_only(method))):
            messages.append(_drift_message(design, spans))
            dropped = np.logical_or.reduce([_within(arrays, span) for span in spans])
        else:
            break
        gone = {id(arrays.occupations[number]) for number in np.flatnonzero(dropped)}
        kept = [occupation for occupation in kept if id(occupation) not in gone]
    return kept, messages


def scale_error(design: Design, meters: Indices, suspects: Sequence[str] = ()) -> InputError:
    if suspects:
        return InputError(
            f"The scale of {_meters(design, meters)} cannot be determined: the value of {listing(suspects)} "
            "disagrees with the other references. Correct it in the station list, or clear it."
        )
    values = [each.gravity_mgal or 0.0 for each in design.arrays.references]
    cause = "there is no reference station"
    if len(values) == 1:
        cause = f"{design.arrays.references[0].station} is the only reference station"
    elif values:
        cause = f"the references, which span {np.ptp(values):.3f} mGal, do not fix it or hold a wrong value"
    return InputError(
        f"The scale of {_meters(design, meters)} cannot be determined: {cause}. Tie each meter to two "
        "references that differ widely in gravity, or leave out --scale and state the scales with --meters."
    )


def screw_error(design: Design, meters: Indices) -> InputError:
    return InputError(
        f"The screw errors of {_meters(design, meters)} cannot be determined: the dial values at stations "
        "that other observations fix do not spread over the periods. Give fewer or other periods, or none."
    )


def ill_conditioned() -> InputError:
    return InputError(
        "The network is too close to singular to give reliable numbers. Look for absurd readings or standard "
        "deviations, or try --weights equal or a simpler drift model."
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
    spans = design.drift.spans
    free = _free_columns(design)[design.drift_columns].reshape(-1, len(spans)).any(axis=0)
    return [spans[number] for number in np.flatnonzero(free)]


def _within(arrays: OccupationArrays, span: Span) -> Flags:
    """Flag the occupations of every loop that has a part in the span."""
    if span.loop is not None:
        return np.asarray(arrays.loop == arrays.loops.index((arrays.meters[span.meter], span.loop)))
    during = (arrays.meter == span.meter) & (span.start_s <= arrays.time_s) & (arrays.time_s <= span.end_s)
    return np.isin(arrays.loop, arrays.loop[during])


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
            "between the parts, give each part a station with gravity_mgal, or adjust them apart."
        )
    return (
        f"No tie leads from a reference station to {names}. Measure a tie to the rest of the network, "
        "give one of them a gravity_mgal in the station list, or leave their readings out."
    )


def _drift_message(design: Design, spans: list[Span]) -> str:
    method, names = design.method, []
    for span in spans:
        meter = design.arrays.meters[span.meter]
        start, middle = (
            datetime.fromtimestamp(s, UTC) for s in (span.start_s, (span.start_s + span.end_s) / 2)
        )
        if span.loop is not None:
            names.append(f"loop {span.loop} ({meter}, from {start:%Y-%m-%d %H:%M})")
        else:
            names.append(f"{meter} on {middle:%Y-%m-%d}" if method.drift == "smooth" else meter)
    simpler = [] if method.drift == "linear" else ["--drift linear"]
    if method.drift_per == "loop" or method.drift == "smooth":
        simpler.append("--drift-per meter")
    other = f", or use {(' ' if method.drift == 'smooth' else ' or ').join(simpler)}" if simpler else ""
    return (
        f"The drift of {listing(names)} cannot be determined: too few stations were read twice or are known "
        f"from other loops. Close the loop on a station that it has visited{other}."
    )

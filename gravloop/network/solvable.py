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


def solvable_design(campaign: OccupationArrays, method: Method) -> Design:
    """The design, or an InputError that names whatever it leaves undetermined."""
    if not len(campaign.tie_ends):
        raise InputError(f"{_NO_TIES} Give the readings of at least one loop.")
    if (islands := np.isnan(campaign.rough_ugal)).any():
        raise InputError(_islands_message(campaign, islands, campaign.relative_to))
    design = Design(campaign, method)
    free = _free_columns(design)
    if not free.any():
        return design
    # Undetermined drift drags the other unknowns with it and the reverse, so add them one kind at a time.
    plain = Design(campaign, _drift_only(method))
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
        campaign = OccupationArrays(kept, stations)
        if not len(campaign.tie_ends):
            return [], messages or [_NO_TIES]
        islands, anchor = _islands(campaign)
        if islands.any():
            messages.append(_islands_message(campaign, islands, anchor))
            dropped = islands[campaign.station]
        elif spans := _free_spans(design := Design(campaign, _drift_only(method))):
            messages.append(_drift_message(design, spans))
            dropped = np.logical_or.reduce([_within(campaign, span) for span in spans])
        else:
            break
        gone = {id(campaign.occupations[number]) for number in np.flatnonzero(dropped)}
        kept = [occupation for occupation in kept if id(occupation) not in gone]
    return kept, messages


def scale_error(design: Design, meters: Indices, suspects: Sequence[str] = ()) -> InputError:
    if suspects:
        return InputError(
            f"The scale of {_meters(design, meters)} cannot be determined: the value of {listing(suspects)} "
            "disagrees with the other references. Correct it in the station list, or clear it."
        )
    values = [each.gravity_mgal or 0.0 for each in design.campaign.references]
    cause = "there is no reference station"
    if len(values) == 1:
        cause = f"{design.campaign.references[0].station} is the only reference station"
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
    return listing(design.campaign.meters[meter] for meter in meters)


def _drift_only(method: Method) -> Method:
    return Method(basis=method.basis, drift=method.drift, drift_per=method.drift_per)


def _free_columns(design: Design) -> Flags:
    """Whether a system is singular does not depend on its weights, so these are chosen to be harmless."""
    weights: Floats = np.ones(len(design.equations.observed))
    weights[design.anchor_rows] = 100.0
    weights[design.prior_rows] = 0.01
    return design.equations.undetermined(weights)


def _free_spans(design: Design) -> list[Span]:
    spans = design.drift.spans
    free = _free_columns(design)[design.drift_columns].reshape(-1, len(spans)).any(axis=0)
    return [spans[number] for number in np.flatnonzero(free)]


def _within(campaign: OccupationArrays, span: Span) -> Flags:
    """The occupations of every loop that has a part in the span."""
    if span.loop is not None:
        return np.asarray(campaign.loop == campaign.loops.index((campaign.meters[span.meter], span.loop)))
    during = (
        (campaign.meter == span.meter) & (span.start_s <= campaign.time_s) & (campaign.time_s <= span.end_s)
    )
    return np.isin(campaign.loop, campaign.loop[during])


def _islands(campaign: OccupationArrays) -> tuple[Flags, str | None]:
    """With no reference station, whatever is not tied to the largest part, and a station of that part."""
    if campaign.references:
        return np.isnan(campaign.rough_ugal), None
    ends, size = campaign.tie_ends, len(campaign.stations)
    ties = sparse.coo_array(
        (np.ones(len(ends)), (campaign.station[ends - 1], campaign.station[ends])), (size, size)
    )
    part = connected_components(ties, directed=False)[1]
    largest = part == np.bincount(part[campaign.station[ends]]).argmax()
    return ~largest, campaign.stations[int(largest.argmax())]


def _islands_message(campaign: OccupationArrays, islands: Flags, anchor: str | None) -> str:
    names = listing((campaign.stations[number] for number in np.flatnonzero(islands)), limit=30)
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
        meter = design.campaign.meters[span.meter]
        start, middle = (
            datetime.fromtimestamp(s, UTC) for s in (span.start_s, (span.start_s + span.end_s) / 2)
        )
        if span.loop is not None:
            names.append(f"loop {span.loop} ({meter}, from {start:%Y-%m-%d %H:%M})")
        else:
            names.append(f"{meter} on {middle:%Y-%m-%d}" if method.drift == "smooth" else meter)
    simpler = ["--drift linear"] * (method.drift != "linear")
    simpler += ["--drift-per meter"] * (method.drift_per == "loop" or method.drift == "smooth")
    other = f", or use {(' ' if method.drift == 'smooth' else ' or ').join(simpler)}" if simpler else ""
    return (
        f"The drift of {listing(names)} cannot be determined: too few stations were read twice or are known "
        f"from other loops. Close the loop on a station that it has visited{other}."
    )

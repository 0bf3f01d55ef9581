"""Compares the station and height that were keyed into a meter with those given to `occupy`."""

from __future__ import annotations

from gravloop.findings import Finding
from gravloop.model import label
from gravloop.survey.reduction import Reduction

HEIGHT_TOLERANCE_M = 0.01
_SHOWN = 3


def disagreements(reduction: Reduction) -> list[Finding]:
    """Report the latest loop's occupations whose rows say otherwise than the console, which counts.

    A value that the meter also had at the occupation before was not keyed in anew, and says nothing.
    """
    as_sent, stations = {reading.id: reading for reading in reduction.taken}, reduction.stations
    findings, before = [], None
    for visit in reduction.visits:
        used = visit.readings[-1]
        sent = as_sent.get(used.id, used)
        said: list[str] = []
        remedies: list[dict[str, object]] = []
        where = {"meter": reduction.name, "occupation": visit.id}
        keyed_anew = sent.station != before.station if before else not sent.station.isdecimal()
        if keyed_anew and sent.station != used.station and sent.station in stations:
            said.append(f"the station {label(sent.station, stations)}")
            remedies.append({"verb": "rename", **where, "new": sent.station})
        measured_anew = before is None or sent.height_m != before.height_m
        if (
            measured_anew
            and sent.height_m
            and used.height_m is not None
            and abs(sent.height_m - used.height_m) > HEIGHT_TOLERANCE_M
        ):
            said.append(f"a height of {sent.height_m:.3f} m, not {used.height_m:.3f}")
            remedies.append({"verb": "height", **where, "height_m": sent.height_m})
        before = sent
        if said and used.occupation and visit.loop == reduction.visits[-1].loop:
            message = (
                f"{reduction.name} at {label(used.station, stations)}: the meter's rows give "
                f"{' and '.join(said)}. What you gave here counts. "
                "If the meter is right, correct the occupation."
            )
            findings.append(
                Finding(
                    code="entries_differ",
                    message=message,
                    level="warning",
                    meter=reduction.name,
                    station=used.station,
                    time=visit.start,
                    occupation=visit.id,
                    remedies=tuple(remedies),
                )
            )
    return findings[-_SHOWN:]

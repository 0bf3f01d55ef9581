"""The instruments, models and constants behind a campaign's results."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import astuple

from gravloop.corrections import constants
from gravloop.corrections.provenance import describe_models
from gravloop.parameters import Options
from gravloop.settings.overlay import stated_keys
from gravloop.survey import outliers
from gravloop.survey.grouping import LOOP_GAP, OCCUPATION_GAP
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from office.report.table import Table, table

_MAKES = {
    "cg3": "Scintrex CG-3",
    "cg5": "Scintrex CG-5",
    "cg6": "Scintrex CG-6",
    "burris": "ZLS Burris",
    "lcr": "LaCoste & Romberg",
}
_LOADING_WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "Mf", "Mm", "Ssa")
_GROUP_COLUMNS = [
    ("Wave", ""),
    ("From cpd", ".10g"),
    ("To cpd", ".10g"),
    ("Factor", ".10g"),
    ("Lead °", ".10g"),
]
_DIAL_COLUMNS = [("Counter", ".10g"), ("mGal", ".10g"), ("Interval factor", ".10g")]


class Models(NamedTuple):
    """One way of reducing readings. Crews may differ in theirs."""

    meters: list[str]
    facts: dict[str, str]
    tables: dict[str, Table]


def instruments(survey: Survey) -> Table:
    rows = []
    for reduction in survey.reductions():
        if readings := [reading for visit in reduction.visits for reading in visit.readings]:
            kind = next((r.instrument for r in readings if r.instrument), None)
            serial = next((r.serial for r in readings if r.serial), reduction.meter.serial)
            days = [f"{reading.time:%Y-%m-%d}" for reading in (readings[0], readings[-1])]
            make = _MAKES.get(kind or "")
            rows.append(
                (reduction.name, make, serial, *days, len(readings), "; ".join(_constants(reduction, kind)))
            )
    columns = [
        ("Meter", ""),
        ("Make and model", ""),
        ("Serial", ""),
        ("From", ""),
        ("Until", ""),
        ("Readings", "d"),
    ]
    return table([*columns, ("Calibration and constants", "")], rows)


def dial_tables(survey: Survey) -> dict[str, Table]:
    return {
        f"Dial table of {each.name}": table(_DIAL_COLUMNS, map(astuple, each.meter.table), most=None)
        for each in survey.reductions()
        if each.visits and each.meter.table
    }


def gradients(survey: Survey) -> Table:
    """Tabulate the vertical gradients of the occupied stations that have their own."""
    occupied = sorted({each.station for each in survey.occupations()})
    rows = [(name, constants.gradient_at(survey.stations.get(name))) for name in occupied]
    own = [row for row in rows if row[1] != constants.NORMAL_GRADIENT_UGAL_PER_M]
    return table([("Station", ""), ("Gradient µGal/m", ".10g")], own, most=None)


def models(survey: Survey) -> list[Models]:
    """Describe each way of reducing readings, with the meters that share it."""
    reductions = [each for each in survey.reductions() if each.visits]
    result = []
    while reductions:
        options = reductions[0].options
        alike = [each for each in reductions if each.options == options]
        reductions = [each for each in reductions if each.options != options]
        occupations = [occupation for each in alike for occupation in each.occupations]
        names = [each.name for each in alike]
        result.append(Models(names, _facts(options, occupations), _tables(options, occupations)))
    return result


def _constants(reduction: Reduction, instrument: str | None) -> Iterator[str]:
    meter = reduction.meter
    for each in meter.scales:
        dates = (("from", each.valid_from), ("until", each.valid_until))
        yield f"scale {each.scale}" + "".join(f" {word} {day}" for word, day in dates if day)
    if not meter.scales:
        yield f"scale {meter.scale}" if meter.scale else "scale 1"
    if meter.factor:
        yield f"{meter.factor} mGal a counter unit"
    if meter.table:
        yield "dial table below"
    for screw in meter.screw:
        yield f"screw error {screw.amplitude_ugal} µGal, period {screw.period}, phase {screw.phase_deg}°"
    if meter.null_signal_hz is not None:
        yield f"null at {meter.null_signal_hz} Hz"
    if (below_m := constants.sensor_below_top_m(meter, instrument)) is not None:
        yield f"sensor {below_m} m below the top"
    if meter.drift_ugal_per_day:
        yield f"stated drift {meter.drift_ugal_per_day:g} µGal/day"
    if meter.tolerance_ugal:
        yield f"closure tolerance {meter.tolerance_ugal:g} µGal"


def _facts(options: Options, occupations: list[Occupation]) -> dict[str, str]:
    def applied(name: str) -> str:
        sizes = [size for each in occupations if (size := getattr(each, f"{name}_correction_ugal"))]
        if not sizes:
            return ""
        span = f"{min(sizes):+z.1f} to {max(sizes):+z.1f} µGal"
        return f"Applied to {len(sizes)} of {len(occupations)} occupations: {span}."

    described = describe_models(options, {})
    tide, pole = described["tide"], described["pole"]
    groups = ""
    if tide["groups"] or tide["station_groups"]:
        verb = "include" if options.groups_include_loading else "exclude"
        groups = f" The wave groups below {verb} ocean loading."
    limit = (
        "A closure's limit comes from the meter's earlier loops, unless a tolerance is stated for the meter."
    )
    if "tolerance_ugal" in stated_keys(options):
        limit = f"A closure may miss by {options.tolerance_ugal:g} µGal beyond the meter's expected drift."
    facts = {
        "Earth tide": f"{tide['model']}: {tide['description']}.{groups} {applied('tide')}",
        "Ocean loading": "Not corrected.",
        "Air pressure": "Not corrected, as no pressure was recorded.",
        "Polar motion": "Not corrected.",
        "Meter height": "Not corrected, as no height was recorded.",
        "Occupations": (
            f"The mean of one occupation's readings. Left out are those more than {outliers.LIMIT_SIGMAS:g} "
            f"robust SDs and {outliers.FLOOR_UGAL:g} µGal ({outliers.FLOOR_OF_THREE_UGAL:g} among three) "
            "from the median."
        ),
        "Loops": (
            f"Unless the operator said otherwise, a pause of {OCCUPATION_GAP.total_seconds() / 60:g} minutes "
            f"ends an occupation, and one of {LOOP_GAP.total_seconds() / 3600:g} hours a loop. {limit}"
        ),
    }
    if any(each.pressure_hpa is not None for each in occupations):
        facts["Air pressure"] = (
            f"{options.admittance_ugal_per_hpa} µGal/hPa against the {described['pressure']['atmosphere']} "
            f"atmosphere. {applied('pressure')}"
        )
    if any(each.height_m is not None or each.height_correction_ugal for each in occupations):
        facts["Meter height"] = (
            f"From the sensor down to the mark at {constants.NORMAL_GRADIENT_UGAL_PER_M} µGal/m, or at the "
            f"station's own gradient. {applied('height')}"
        )
    if options.loading:
        names = ", ".join(described["loading"]["models"]) or "An unnamed model"
        facts["Ocean loading"] = f"{names}, with the coefficients below. {applied('loading')}"
    if pole:
        place = f"x = {pole['x_arcsec']}″, y = {pole['y_arcsec']}″"
        facts["Polar motion"] = f"{place}, factor {pole['factor']}. {applied('pole')}"
    if methods := sorted({each.lcr.method for each in occupations if each.lcr}):
        facts["LCR sequences"] = f"Reduced by the {' and the '.join(methods)} method."
    if any(each.observations[0].reading.instrument == "cg5" for each in occupations):
        again = f"Integrated again from the 6 Hz samples: {options.cg5_samples}."
        facts["CG-5 readings"] = (
            "The meter's own, without its tide." if options.cg5_samples == "meter" else again
        )
    return facts


def _tables(options: Options, occupations: list[Occupation]) -> dict[str, Table]:
    occupied = {each.station for each in occupations}
    groups = {"Wave groups": constants.groups_at(None, options)}
    for name in sorted(occupied & options.station_groups.keys()):
        groups[f"Wave groups at {name}"] = constants.groups_at(name, options)
    tables = {title: table(_GROUP_COLUMNS, map(astuple, rows)) for title, rows in groups.items() if rows}
    if options.loading:
        rows = [
            row
            for name, each in options.loading.items()
            for row in ((name, "µGal", *each.amplitudes_ugal), ("", "lag °", *each.lags_deg))
        ]
        columns = [("Station", ""), ("Unit", ""), *((wave, ".6g") for wave in _LOADING_WAVES)]
        tables["Ocean loading"] = table(columns, rows, most=None)
    return tables

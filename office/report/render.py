"""From a survey to its report."""

from __future__ import annotations

import hashlib
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC
from itertools import chain, groupby
from pathlib import Path
from statistics import median
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gravloop.advice import reword
from gravloop.anomalies.conventions import GRAVITY_DATUMS
from gravloop.anomalies.results import describe_left_out
from gravloop.errors import InputError
from gravloop.journal.database import is_sqlite
from gravloop.journal.store import Journal
from gravloop.network.wording import fit_verdict
from gravloop.quality.wording import counted
from gravloop.survey.campaigns import day_of
from gravloop.survey.replay import Survey
from gravloop.tables.files import read_bytes
from gravloop.text import printable
from gravloop.version import VERSION
from office.report import constants, exclusions, figures, loops, results
from office.report.about import About
from office.report.analysis import Analysis, analyse
from office.report.table import cell


def render_report(
    survey: Survey,
    *,
    about: About | None = None,
    adjust_options: Mapping[str, Any] | None = None,
    anomaly_options: Mapping[str, Any] | None = None,
    arguments: Sequence[str] = ("JOURNAL",),
    files: Iterable[Path] = (),
    from_page: bool = False,
    warn: Callable[[str], None] | None = None,
) -> str:
    """Render the report as one HTML document. The same input always gives the same text.

    The options are keyword arguments of `adjust` and of `compute_anomalies`. `arguments` are those with which
    `gravloop report` makes this report again, and `files` are the inputs to fingerprint. `from_page` says
    that it is made on the office's page. Whatever cannot be computed is left out with its cause, which also
    goes to `warn`.
    """
    analysis = analyse(survey, adjust_options or {}, anomaly_options or {})
    adjustment, anomalies = analysis.adjustment, analysis.anomalies
    warnings = [
        *(adjustment.warnings if adjustment else ()),
        *(anomalies.warnings if anomalies.stations else ()),
    ]
    if warn:
        for message in (
            *analysis.obstacles,
            *analysis.conflicts,
            *warnings,
            *describe_left_out(anomalies.left_out),
        ):
            warn(message)
    return (
        _environment()
        .get_template("report.html")
        .render(
            analysis=analysis,
            survey=survey,
            adjustment=adjustment,
            about=about or About(),
            campaign=_campaign(analysis),
            totals=_totals(analysis),
            warnings=warnings,
            datum=_reference_datum(analysis),
            command=[shlex.quote(word) for word in ("gravloop", "report", *arguments)],
            files={str(path): _fingerprint(path) for path in sorted(files)},
            from_page=from_page,
            version=VERSION,
        )
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("office.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: (
            printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
        ),
    )
    environment.filters.update(
        cell=cell,
        counted=counted,
        without_advice=lambda message: reword(message, "report"),
        one_line=lambda text: " ".join(text.split()),
    )
    environment.globals.update(
        constants=constants,
        exclusions=exclusions,
        figures=figures,
        loops=loops,
        results=results,
        fit_verdict=fit_verdict,
    )
    return environment


def _totals(analysis: Analysis) -> dict[str, Any]:
    reductions = [each for each in analysis.survey.reductions() if each.visits]
    times = [time for each in reductions for visit in each.visits for time in (visit.start, visit.end)]
    adjusted = analysis.adjustment.stations if analysis.adjustment else ()
    fixed = analysis.adjustment.relative_to if analysis.adjustment else None
    sds_ugal = [each.sd_ugal for each in adjusted if each.station != fixed]
    occupied = set(analysis.station_names())
    verdicts = Counter[str](each.verdict for each in analysis.verdicts)
    listed = [analysis.survey.stations[name] for name in occupied & analysis.survey.stations.keys()]
    days = sorted({f"{time.astimezone(UTC):%Y-%m-%d}" for time in (min(times), max(times))}) if times else []
    return {
        "dates": " to ".join(days),
        "meters": len(reductions),
        "readings": sum(len(visit.readings) for each in reductions for visit in each.visits),
        "stations": len(occupied),
        "placed": sum(None not in (each.latitude, each.longitude, each.elevation_m) for each in listed),
        "adjusted": len(adjusted),
        "verdicts": ", ".join(
            f"{verdicts[key]} {word.lower()}" for key, word in loops.VERDICT_WORDS.items() if verdicts[key]
        ),
        "median_sd_ugal": median(sds_ugal) if sds_ugal else None,
        "largest_sd_ugal": max(sds_ugal, default=None),
    }


def _campaign(analysis: Analysis) -> str | None:
    """Name the campaign that was chosen, or else the one that holds every loop."""
    if (chosen := analysis.survey.span) and chosen.name:
        return chosen.name
    by_loop = (groupby(each.visits, key=lambda visit: visit.loop) for each in analysis.survey.reductions())
    days = {day_of(list(visits)) for _, visits in chain.from_iterable(by_loop)}
    return next(
        (each.name for each in analysis.survey.campaigns() if days and all(map(each.holds, days))), None
    )


def _reference_datum(analysis: Analysis) -> str | None:
    """Name the datum of the reference values, and so of the adjusted ones, if it was stated."""
    conventions = analysis.anomalies.conventions
    stated = "gravity_datum" not in conventions.assumed
    return GRAVITY_DATUMS[conventions.converted_from or conventions.gravity_datum] if stated else None


def _fingerprint(path: Path) -> str:
    """Identify an input by its hash. A journal's bytes change in use, so give its count of records."""
    try:
        if is_sqlite(path):
            with Journal.read(path) as journal:
                return f"a journal of {counted(journal.position(), 'record')}"
        if not path.is_file():
            return "not a file that can be read again"
        return f"SHA-256 {hashlib.sha256(read_bytes(path)).hexdigest()}"
    except InputError as error:
        return error.message

"""The sources and options that the analysis commands share."""

from __future__ import annotations

import functools
import gc
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import click

from gravloop.findings import refuse_errors
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from gravloop_commands.common.option_flags import REDUCTION_FLAGS
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import warn

_FILE = click.Path(path_type=Path)


def _station_files(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> dict[str, Path] | None:
    if not all("=" in value for value in values):
        raise click.BadParameter("write STATION=FILE.")
    return {station: Path(file) for station, _, file in (value.partition("=") for value in values)} or None


timezone_option = click.option(
    "--timezone", metavar="ZONE", help="The zone of times that give none, such as Europe/Brussels or +02:00."
)
TABLE_OPTIONS = {
    "date_order": click.option(
        "--date-order", type=click.Choice(["dmy", "mdy"]), help="Settles dates such as 03/04/2021."
    ),
    "columns": click.option(
        "--column", "columns", multiple=True, metavar="FIELD=HEADING",
        help="Which column holds a field, as in station=BM or height_cm=HI; may be repeated.",
    ),
    "encoding": click.option("--encoding", help="A code page such as cp1251 [default: guessed]."),
    "epsg": click.option("--epsg", metavar="CODE", help="The system of eastings and northings."),
}  # fmt: skip
FILE_OPTIONS = {
    "timezone": timezone_option,
    **TABLE_OPTIONS,
    "meter_name": click.option(
        "--meter-name", multiple=True, metavar="[FILE=]NAME",
        help="The meter of rows that name none; may be repeated for several files.",
    ),
}  # fmt: skip
_OPTIONS = {
    "stations": click.option("--stations", type=_FILE, help="A station list."),
    "absolute": click.option(
        "--absolute", type=_FILE, multiple=True, help="A Micro-g report as a reference; may be repeated."
    ),
    "meters": click.option("--meters", type=_FILE, help="A settings file with [meters.NAME] tables."),
    **FILE_OPTIONS,
    "campaign": click.option("--campaign", metavar="NAME", help="Only this campaign of the journal."),
    "start": click.option("--from", "start", metavar="DATE", help="Only the loops from this day on (UTC)."),
    "until": click.option("--until", metavar="DATE", help="Only the loops up to and including this day."),
    **REDUCTION_FLAGS,
    "groups": click.option("--groups", type=_FILE, help="Regional wave groups for the whole campaign."),
    "station_groups": click.option(
        "--station-groups", multiple=True, metavar="STATION=FILE", callback=_station_files,
        help="Wave groups for one station; may be repeated.",
    ),
    "loading": click.option("--loading", type=_FILE, help="Ocean loading: a gravity BLQ file."),
}  # fmt: skip


def with_reader(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command SOURCE… and the shared options. It gets the `sources`, and `read` to make a survey.

    `read` takes further arguments of `read_sources`, and prints each warning once however often it is called.
    """

    @functools.wraps(function)
    def command(sources: tuple[Path, ...], shared: dict[str, Any], **arguments: Any) -> None:
        printed: set[str] = set()

        def read(**more: Any) -> Survey:
            survey = read_sources(*sources, **shared | more)
            for warning in survey.warnings:
                if warning not in printed:
                    warn(warning)
            printed.update(survey.warnings)
            return survey

        gc.disable()  # a survey has no cycles, and looking for them takes a third of the time of a large one
        try:
            function(sources=sources, read=read, **arguments)
        finally:
            gc.enable()

    decorated = with_group(command, "shared", _OPTIONS)
    return click.argument("sources", nargs=-1, required=True, type=_FILE, metavar="SOURCE...")(decorated)


def with_survey(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command SOURCE… and the shared options, and pass it the `survey` that they make."""

    @functools.wraps(function)
    def command(sources: tuple[Path, ...], read: Callable[[], Survey], **arguments: Any) -> None:
        function(survey=read(), **arguments)

    return with_reader(command)


def with_file_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that say how files are read. It gets `file_options` for `read_options`."""
    return with_group(function, "file_options", FILE_OPTIONS)


def with_table_options(function: Callable[..., None]) -> Callable[..., None]:
    """Do as `with_file_options` for a command that reads only station lists."""
    return with_group(function, "file_options", TABLE_OPTIONS)


def reduced(survey: Survey, *, ignore: Collection[str] = ()) -> list[Occupation]:
    """Return the occupations. Warn of what could not be done, and refuse a result that would be wrong."""
    refuse_errors((problem for problem in survey.problems() if problem.code not in ignore), warn)
    return survey.occupations()


def provenance(survey: Survey) -> dict[str, Any]:
    """Describe the models behind a result, and under `by_meter` those of any crew that chose others."""
    from gravloop.corrections.provenance import describe_models

    own = {r.name: describe_models(r.options, {}) for r in survey.reductions() if r.options != survey.options}
    return describe_models(survey.options, survey.meters) | ({"by_meter": own} if own else {})

"""`gravloop tide`"""

from __future__ import annotations

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import click
import numpy as np

from gravloop.corrections.loading import NEAR_KM, blocks_for, distance_km, loading_correction_ugal
from gravloop.corrections.provenance import TIDE_MODELS, describe_models
from gravloop.corrections.tide import tide_correction_ugal
from gravloop.corrections.times import Floats
from gravloop.errors import InputError, listing, suggestion
from gravloop.formats.option_files import load_option_files
from gravloop.parameters import OceanLoading, Options
from gravloop.tables.zones import parse_zone
from gravloop.version import VERSION
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import timezone_option

MAX_VALUES = 2_000_000
MAX_HOURS = 50 * 8766
_FILE = click.Path(path_type=Path)


@click.command("tide")
@click.option("--latitude", type=float, required=True, help="Degrees north.")
@click.option("--longitude", type=float, required=True, help="Degrees east.")
@click.option("--height", type=float, default=0.0, help="Metres [default: 0].")
@click.option("--start", metavar="TIME", help="Such as 2024-06-20T08:00Z [default: the start of this hour].")
@click.option("--hours", type=float, default=24.0, help="The length of the series [default: 24].")
@click.option("--step", type=float, default=3600.0, help="Seconds between values [default: 3600].")
@timezone_option
@click.option(
    "--tide",
    "model",
    type=click.Choice(["harmonic", "longman"]),
    default="harmonic",
    help="[default: harmonic]",
)
@click.option("--groups", type=_FILE, help="Regional wave groups.")
@click.option(
    "--groups-include-loading/--groups-exclude-loading",
    default=True,
    help="Whether the groups already contain ocean loading [default: they do].",
)
@click.option("--loading", type=_FILE, help="Ocean loading: a gravity BLQ file.")
@click.option("--station", help="The station in the loading file [default: the nearest].")
@json_option
def command(
    *,
    latitude: float,
    longitude: float,
    height: float,
    start: str | None,
    hours: float,
    step: float,
    timezone: str | None,
    model: Literal["harmonic", "longman"],
    groups: Path | None,
    groups_include_loading: bool,
    loading: Path | None,
    station: str | None,
    as_json: bool,
) -> None:
    """Compute a series of tide corrections, with both ends included. They are added to readings."""
    if station and not loading:
        raise InputError("--station picks a block of the loading file. Give that file with --loading.")
    seconds = _start(start, timezone).timestamp() + _offsets_s(hours, step)
    files = load_option_files({"groups": groups, "loading": loading})
    regional = files.get("groups", ())
    tide = tide_correction_ugal(
        seconds, latitude=latitude, longitude=longitude, height_m=height, model=model, groups=regional
    )
    ocean, used = np.zeros_like(tide), {}
    if loading and regional and groups_include_loading:
        warn(
            f"{loading} is not used: the groups contain ocean loading. If not, add --groups-exclude-loading."
        )
    elif loading:
        station, block = _block(files["loading"], station, latitude, longitude, loading)
        if block.disputed:
            raise InputError(f"station {station} comes twice, with different values. Keep one.", file=loading)
        ocean, used = loading_correction_ugal(seconds, block), {station: block}
    times = [datetime.fromtimestamp(second, UTC) for second in seconds.tolist()]
    if as_json:
        options = Options(
            tide=model, groups=regional, groups_include_loading=groups_include_loading, loading=used
        )
        models = describe_models(options, {})
        print_json(
            {
                "time": times,
                "tide_correction_ugal": tide.round(4).tolist(),
                "loading_correction_ugal": ocean.round(4).tolist(),
                "provenance": {key: models[key] for key in ("program", "version", "tide", "loading")},
            }
        )
        return
    columns = {"Tide µGal": tide} | ({"Loading µGal": ocean, "Sum µGal": tide + ocean} if used else {})
    print_table(
        [("Time (UTC)", ""), *((title, "+.2f") for title in columns)],
        zip(times, *(column.tolist() for column in columns.values()), strict=True),
    )
    say()
    say(f"Tide: {TIDE_MODELS[model]}{f'; wave groups of {groups}' if groups else ''}.")
    for name, block in used.items():
        say(f"Loading: station {name} of {loading}{f', {block.model}' if block.model else ''}.")
    say(f"Corrections are added to readings. gravloop {VERSION}.")


def _start(text: str | None, zone: str | None) -> datetime:
    if text is None:
        return datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    try:
        time = datetime.fromisoformat(text.strip().upper().replace(" UTC", "Z"))
    except ValueError:
        raise InputError(f"--start {text} is not a time. Write it as 2024-06-20T08:00Z.") from None
    if time.tzinfo:
        return time
    if zone is None:
        raise InputError(
            f"--start {text} has no zone. Write it as {time:%Y-%m-%dT%H:%M}Z, or give --timezone."
        )
    time = time.replace(tzinfo=parse_zone(zone))
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError(f"The clocks of {zone} change at {text}. Give the time with its offset, or in UTC.")
    return time


def _offsets_s(hours: float, step_s: float) -> Floats:
    if not 0 <= hours <= MAX_HOURS:
        raise InputError(f"--hours {hours:g} is out of range. Give 0 to {MAX_HOURS:,}, which is 50 years.")
    if not 0.001 <= step_s < math.inf:
        raise InputError(f"--step {step_s:g} is out of range. Give seconds, 0.001 or more.")
    steps = math.floor(3600 * hours / step_s + 1e-6)
    if steps >= MAX_VALUES:
        raise InputError(
            f"That is {steps + 1:,} values, and the limit is {MAX_VALUES:,}. Take a longer --step."
        )
    offsets = step_s * np.arange(steps + 1, dtype=np.float64)
    return np.append(offsets, 3600 * hours) if 3600 * hours - offsets[-1] > 0.0005 else offsets


def _block(
    blocks: dict[str, OceanLoading], station: str | None, latitude: float, longitude: float, file: Path
) -> tuple[str, OceanLoading]:
    """The block that was asked for, else the only one, else the nearest."""
    if station is None:
        away_km = distance_km(list(blocks.values()), np.array(latitude), np.array(longitude))
        if len(blocks) > 1 and not (away_km <= NEAR_KM).any():
            cause = f"none of its stations ({listing(blocks)}) is known to be within {NEAR_KM:g} km"
            raise InputError(f"{cause}. Check the position, or choose one with --station.", file=file)
        station = list(blocks)[np.nan_to_num(away_km, nan=math.inf).argmin()]
    (block,) = blocks_for([station], blocks)
    if block is None:
        raise InputError(f"station {station} is not in it. {suggestion(station, blocks)}", file=file)
    if (far_km := distance_km([block], np.array(latitude), np.array(longitude))[0]) > NEAR_KM:
        warn(
            f"The loading of station {station} was computed for a place {far_km:,.0f} km from this position."
        )
    return station, block

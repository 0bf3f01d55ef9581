"""`gravloop grid`"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.grid import Grid, grid_anomalies
from gravloop.anomalies.grid_files import write_geotiff, write_netcdf
from gravloop.anomalies.results import describe_left_out
from gravloop.errors import InputError, listing, needs_extra
from gravloop.export.sheets import Sheet
from gravloop.export.spreadsheets import write_csv
from gravloop.version import VERSION
from gravloop_commands.common.anomaly_options import (
    FILE,
    anomaly_kind_option,
    listed_stations,
    say_conventions,
    warn_all,
    with_anomaly_options,
)
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.sources import with_table_options
from gravloop_commands.common.writing import check_target, write_whole


@click.command("grid")
@click.argument("stations", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="A .tif, .nc or .csv file.")
@anomaly_kind_option
@click.option(
    "--spacing", metavar="SIZE", help="Of the cells: 500 (m), 2km, 5min or 0.1deg [default: by the stations]."
)
@click.option("--crs", metavar="EPSG:CODE", help="The grid's projection [default: WGS84 degrees].")
@click.option(
    "--reach", "reach_m", type=float, metavar="M",
    help="Leave a cell blank if no station is this near [default: the usual gap between stations].",
)  # fmt: skip
@click.option(
    "--block-means", is_flag=True, help="Give the mean over each cell, not the value at its centre."
)
@click.option("--keep-doubtful", is_flag=True, help="Use stations that `validate` doubts, as at a real peak.")
@with_anomaly_options
@with_table_options
@json_option
def command(
    stations: Path,
    output: Path,
    anomaly_options: dict[str, Any],
    file_options: dict[str, Any],
    as_json: bool,
    **choices: Any,
) -> None:
    """Predict anomalies and their errors on a grid, from a station list or BGI file."""
    check_target(output)
    write = _writer(output)
    anomalies = compute_anomalies(listed_stations(stations, file_options), **anomaly_options)
    grid = grid_anomalies(anomalies, **choices)
    warnings = list(anomalies.warnings)
    if grid.doubtful and choices["keep_doubtful"]:
        warnings.append(f"Used, though their neighbours do not predict them: {listing(grid.doubtful)}.")
    elif grid.doubtful:
        warnings.append("If a doubtful station is a real peak, give --keep-doubtful.")
    warn_all([*describe_left_out(grid.left_out), *warnings])
    write_whole(output, write(grid))
    summary = _summary(grid)
    if as_json:
        print_json({"file": str(output), **summary, "warnings": warnings, "version": VERSION})
        return
    say(
        "Wrote {columns} by {rows} cells of {x_step:.6g} by {y_step:.6g} in {crs} to {0}.".format(
            output, **summary
        )
    )
    span = "{lowest_mgal:z.3f} to {highest_mgal:z.3f} mGal, with a median SD of {median_sd_mgal:.3f}"
    say(f"{grid.title()}: {span.format(**summary)}.")
    say(
        "Blank: {blank_cells} cells, with none of the {stations} stations within {reach_m:.0f} m.".format(
            **summary
        )
    )
    say(f"Covariance: {grid.covariance.describe()}.")
    say()
    say_conventions(grid.conventions)


def _writer(output: Path) -> Callable[[Grid], bytes]:
    """Choose the format by the suffix, so that a refusal comes before the long work."""
    match output.suffix.lower():
        case ".tif" | ".tiff":
            needs_extra("rasterio", "A GeoTIFF, unlike netCDF,")
            return write_geotiff
        case ".nc" | ".grd":
            return write_netcdf
        case ".csv":
            return _write_cells
    raise InputError("the suffix does not tell the format. End the name in .tif, .nc or .csv.", file=output)


def _write_cells(grid: Grid) -> bytes:
    """Write a row for each cell that is not blank."""
    rows, columns = np.nonzero(np.isfinite(grid.values_mgal))
    x, y = grid.lattice.x[columns], grid.lattice.y[rows]
    latitude, longitude = grid.lattice.degrees(x, y)
    table = {} if grid.lattice.projection is None else {"easting": x.round(3), "northing": y.round(3)}
    table |= {
        "latitude": latitude.round(8),
        "longitude": ((longitude + 180) % 360 - 180).round(8),
        f"{grid.anomaly.replace('-', '_')}_mgal": grid.values_mgal[rows, columns].round(4),
        "sd_mgal": grid.sd_mgal[rows, columns].round(4),
        "stations": grid.counts[rows, columns].astype(int),
    }
    cells = zip(*(column.tolist() for column in table.values()), strict=True)
    return write_csv(Sheet("grid", list(table), [dict(zip(table, cell, strict=True)) for cell in cells]))


def _summary(grid: Grid) -> dict[str, Any]:
    lattice = grid.lattice
    return {
        "anomaly": grid.anomaly,
        "block_means": grid.block_means,
        "crs": "EPSG:4326" if lattice.projection is None else lattice.projection.to_string(),
        "columns": lattice.x.size,
        "rows": lattice.y.size,
        "x_step": lattice.x_step,
        "y_step": lattice.y_step,
        "blank_cells": int(np.isnan(grid.values_mgal).sum()),
        "reach_m": grid.reach_m,
        "stations": int(grid.counts.sum()),
        "lowest_mgal": float(np.nanmin(grid.values_mgal)),
        "highest_mgal": float(np.nanmax(grid.values_mgal)),
        "median_sd_mgal": float(np.nanmedian(grid.sd_mgal)),
        "covariance": grid.covariance,
        "doubtful": grid.doubtful,
        "left_out": grid.left_out,
        "conventions": grid.conventions,
    }

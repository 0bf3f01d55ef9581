"""The speed of the network adjustment.

python -m benchmarks.network [--campaign FOLDER] [--gsolve PYTHON]

FOLDER holds the North China campaign as fieldbook.csv, stations.csv and meters.toml; without it, a simulated
campaign of the same size stands in. PYTHON is an interpreter that has gSolve 5.7, which needs Python 3.12.
"""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; it must precede numpy

from gravloop.network.adjust import adjust
from gravloop.network.results import Adjustment
from gravloop.sources import read_sources
from gravloop.text import iso_time
from tests.rigs.networks import START, Layout, Simulated, field_book, simulate, station_list

_GSOLVE = """
import json, sys, time
import numpy as np
from gsolve.gsolve_algorithms import g_solver_lstsq
arrays = {name: np.array(values) for name, values in json.load(sys.stdin).items()}
wall, cpu = time.perf_counter(), time.process_time()
gravity = g_solver_lstsq(**arrays, use_loops=True, method=1, calculate_calibration_factor=False)[0]
seconds = time.perf_counter() - wall, time.process_time() - cpu
print(json.dumps([*seconds, dict(zip(np.unique(arrays["obs_site_id"]).tolist(), gravity.ravel().tolist()))]))
"""


def _best_of_five(run: Callable[[], Adjustment]) -> tuple[float, float, Adjustment]:
    """Seconds by the wall and of CPU. The first run loads scipy, and is never the best."""
    timings = []
    for _ in range(5):
        wall, cpu = time.perf_counter(), time.process_time()
        result = run()
        timings.append((time.perf_counter() - wall, time.process_time() - cpu))
    return *min(timings), result


def smooth_drift(folder: Path | None) -> None:
    if folder:
        files = {"stations": folder / "stations.csv", "meters": folder / "meters.toml"}
        survey = read_sources(folder / "fieldbook.csv", tide="longman", **files)  # type: ignore[arg-type]
        occupations, stations = survey.occupations(), dict(survey.stations)
    else:
        campaign = simulate(1, stations=155, meters=3, readings=852, references=1, roughness_ugal_per_day=10)
        occupations, stations = campaign.occupations, campaign.stations
    wall, cpu, _ = _best_of_five(lambda: adjust(occupations, stations, drift="smooth"))
    print(
        f"Smooth drift, {len(occupations)} {'real' if folder else 'simulated'} occupations, solver only: "
        f"{wall:.3f} s, CPU {cpu:.3f} s (target: under 0.4 s)"
    )


def beside_gsolve(python: str | None) -> None:
    campaign = simulate(2, stations=1000, meters=4, readings=4000, references=1)
    wall, cpu, result = _best_of_five(
        lambda: adjust(campaign.occupations, campaign.stations, basis="readings", weights="equal", reject=0)
    )
    size = f"{len(result.stations):,} stations, {len(campaign.occupations):,} readings"
    print(f"{size}, gSolve's model, solver only: {wall:.3f} s, CPU {cpu:.3f} s")
    default_wall, default_cpu, _ = _best_of_five(lambda: adjust(campaign.occupations, campaign.stations))
    print(f"  with the default options: {default_wall:.3f} s, CPU {default_cpu:.3f} s")
    if python is None:
        print("  gSolve was not run: give --gsolve PYTHON")
        return
    their_wall, their_cpu, theirs = _gsolve(python, campaign)
    gap_ugal = max(1000 * abs(s.gravity_mgal - theirs[s.station]) for s in result.stations)
    print(
        f"  gSolve: {their_wall:.1f} s, CPU {their_cpu:.1f} s: {their_wall / wall:.0f} times as long, "
        f"{their_cpu / cpu:.0f} by CPU (target: 30). Values agree within {gap_ugal:.3f} µGal"
    )


def _gsolve(python: str, campaign: Simulated) -> tuple[float, float, dict[str, float]]:
    each = campaign.occupations
    arrays = {
        "obs_g": [o.gravity_mgal for o in each],
        "obs_site_id": [o.station for o in each],
        "obs_timedelta": [(o.time - START).total_seconds() % 86_400 / 3600 for o in each],
        "obs_loop": [o.loop for o in each],
        "ties_site_id": list(campaign.stations),
        "ties_g": [station.gravity_mgal for station in campaign.stations.values()],
    }
    done = subprocess.run(
        [python, "-c", _GSOLVE], input=json.dumps(arrays), stdout=subprocess.PIPE, text=True, check=True
    )
    wall, cpu, gravity = json.loads(done.stdout.splitlines()[-1])
    return wall, cpu, gravity


def whole_command(layout: Layout, loop_stations: int) -> None:
    campaign = simulate(
        3, stations=5000, meters=30, readings=42_000, references=20, tares=100,
        layout=layout, loop_stations=loop_stations,
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        book, stations = Path(folder, "book.csv"), Path(folder, "stations.csv")
        book.write_text(field_book(campaign))
        stations.write_text(station_list(campaign))
        arguments = ["adjust", str(book), "--stations", str(stations), "--tide", "none", "--json"]
        start = time.perf_counter()
        output, usage = _run([sys.executable, "-m", "gravloop_commands", *arguments])
        wall = time.perf_counter() - start
    result = json.loads(output)
    errors = [1000 * (s["gravity_mgal"] - campaign.truth_mgal[s["station"]]) for s in result["stations"]]
    tares = {(o.meter, iso_time(o.time)) for o in campaign.occupations if o.id in campaign.tares}
    found = tares & {(each["meter"], each["time"]) for each in result["rejected"] + result["doubtful"]}
    print(
        f"{len(errors):,} stations, 30 meters, {len(campaign.occupations):,} readings, {layout} layout, "
        "whole command: "
        f"{wall:.1f} s, CPU {usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:.0f} MB "
        "(target: under 15 s and 1 GB)\n"
        f"  error {(sum(e * e for e in errors) / len(errors)) ** 0.5:.1f} µGal RMS; "
        f"{len(found)} of {len(campaign.tares)} unmarked tares found"
    )


def _run(command: list[str]) -> tuple[bytes, resource.struct_rusage]:
    """The output, and what this one child used."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return output, usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--campaign", type=Path, metavar="FOLDER")
    parser.add_argument("--gsolve", metavar="PYTHON")
    arguments = parser.parse_args()
    whole_command("grid", loop_stations=5)
    whole_command("random", loop_stations=7)
    smooth_drift(arguments.campaign)
    beside_gsolve(arguments.gsolve)


if __name__ == "__main__":
    main()

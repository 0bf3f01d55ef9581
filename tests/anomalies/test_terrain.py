import csv
import math
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.integrate import quad

from gravloop.anomalies import prisms, terrain
from gravloop.anomalies.compute import compute_anomalies
from gravloop.errors import InputError
from gravloop.model import Station
from tests.rigs.anomalies import mountains, write_model

pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")

G_RHO = 6.6743e-11 * 2670 * 1e5
EARTH_M = 6_371_000
TOP = Station(station="Top", latitude=60.0, longitude=9.0, elevation_m=1500.0, gravity_mgal=981_600.0)
LOCAL = "+proj=tmerc +lat_0=60 +lon_0=9 +k=1 +datum=WGS84"
LIST = "station,latitude,longitude,elevation_m,gravity_mgal\nTop,60,9,1500,981600\n"


def model_of(folder, ground, *, crs=LOCAL, cell=20.0, half=110, station=TOP, shift=0.0, **profile):
    """A model round the station, whose heights are `ground(east, north)` in true metres from it."""
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = np.add(project.transform(station.longitude, station.latitude), shift * cell)
    steps = cell * np.arange(-half, half + 1)
    longitude, latitude = project.transform(*np.meshgrid(x + steps, y - steps), direction="INVERSE")
    origin = np.full_like(longitude, station.longitude), np.full_like(latitude, station.latitude)
    azimuth, _, metres = pyproj.Geod(ellps="WGS84").inv(*origin, longitude, latitude)
    heights = ground(metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth)))
    reach = cell * (half + 0.5)
    return write_model(folder / "model.tif", heights, crs, (x - reach, y + reach), cell, **profile)


def correction(model, radius_m=2000, station=TOP, **options):
    result = compute_anomalies([station], terrain=model, terrain_radius_m=radius_m, **options)
    return result.stations[0].terrain_correction_mgal


def level(east, north):
    return np.full_like(east, 1500.0)


def cone(east, north):
    return 1500 - math.tan(math.radians(20)) * np.hypot(east, north)


def ring(rise_m, inner_m, outer_m):
    return lambda east, north: (
        1500 + rise_m * (abs(np.hypot(east, north) - (inner_m + outer_m) / 2) < (outer_m - inner_m) / 2)
    )


def test_level_ground_needs_no_correction_and_no_warning(tmp_path):
    result = compute_anomalies([TOP], terrain=model_of(tmp_path, level), terrain_radius_m=2000)
    (top,) = result.stations
    assert (top.terrain_correction_mgal, top.terrain_coverage, top.model_elevation_m) == (0, 1, 1500)
    assert (top.complete_bouguer_mgal, result.warnings) == (top.bouguer_mgal, ())


@pytest.mark.parametrize(
    ("crs", "cell", "half"),
    [
        ("EPSG:32632", 20, 110),  # UTM
        ("EPSG:3857", 40, 110),  # Web Mercator, whose metres are half as long here
        ("EPSG:4326", 0.0002, 190),  # cells twice as long as they are wide
        ("+proj=sinu +lon_0=-15 +datum=WGS84", 20, 125),  # sheared cells
        (LOCAL + " +units=us-ft", 60, 120),
    ],
)
def test_the_top_of_a_cone_has_its_closed_form_in_any_projection(tmp_path, crs, cell, half):
    result = compute_anomalies(
        [TOP], terrain=model_of(tmp_path, cone, crs=crs, cell=cell, half=half), terrain_radius_m=2000
    )
    exact = 2 * math.pi * G_RHO * 2000 * (1 - math.cos(math.radians(20)))
    assert result.stations[0].terrain_correction_mgal == pytest.approx(exact, abs=0.08)
    assert result.warnings == ()


@pytest.mark.parametrize("rise_m", [200, -200])
def test_a_hill_and_a_valley_both_add_what_a_hollow_cylinder_does(tmp_path, rise_m):
    exact = 2 * math.pi * G_RHO * (1500 - 300 + math.hypot(300, 200) - math.hypot(1500, 200))
    model = model_of(tmp_path, ring(rise_m, 300, 1500), cell=10, half=210)
    assert correction(model) == pytest.approx(exact, rel=0.004)
    assert correction(model, density_kg_m3=2000) == pytest.approx(exact * 2000 / 2670, rel=0.004)


@pytest.mark.parametrize(("crs", "cell", "half"), [(LOCAL, 500, 330), ("EPSG:4326", 0.008, 380)])
def test_a_far_plateau_below_the_horizon_pulls_down_as_it_does_on_a_sphere(tmp_path, crs, cell, half):
    def shell(radius):
        def rim(metres):
            cosine = math.cos(metres / EARTH_M)
            return (radius - top * cosine) / math.sqrt(top**2 + radius**2 - 2 * top * radius * cosine)

        return (radius / top) ** 2 * (rim(150_000) - rim(100_000))

    top = EARTH_M + 1500
    exact = -2 * math.pi * G_RHO * quad(shell, top, top + 800)[0]
    model = model_of(tmp_path, ring(800, 100_000, 150_000), crs=crs, cell=cell, half=half)
    assert exact < -0.2  # on a flat Earth it would be +0.12
    assert correction(model, 160_000) == pytest.approx(exact, rel=0.01)


def test_blocks_give_what_all_the_prisms_give_in_rough_mountains(tmp_path, monkeypatch):
    heights = mountains(401, 30.0, relief_m=1500)
    model = write_model(tmp_path / "model.tif", heights, LOCAL, (-6015, 6015), 30)
    station = replace(TOP, elevation_m=float(heights[200, 200]))
    quick = correction(model, 5900, station)
    monkeypatch.setattr(prisms, "BLOCKS_AWAY", 1000)
    assert 0 < abs(quick - correction(model, 5900, station)) < 0.003


def test_smoothing_the_nearest_cells_brings_a_slope_to_its_closed_form(tmp_path):
    slope = math.tan(math.radians(20))
    exact = G_RHO * 2000 * quad(lambda a: 1 - 1 / math.hypot(1, slope * math.cos(a)), 0, 2 * math.pi)[0]
    model = model_of(tmp_path, lambda east, north: 1500 + slope * east, cell=30, half=70, shift=0.4)
    assert correction(model) > exact + 0.2
    assert correction(model, terrain_smooth=True) == pytest.approx(exact, abs=0.02)


def test_a_station_gets_the_same_value_whichever_others_are_listed(tmp_path, monkeypatch):
    heights = mountains(401, 30.0, relief_m=1500)
    model = write_model(tmp_path / "model.tif", heights, LOCAL, (-6015, 6015), 30)
    stations = [
        replace(TOP, station=f"P{n}", latitude=60 + n / 200, longitude=9 - n / 90) for n in (-3, 0, 4)
    ]
    together = compute_anomalies(stations, terrain=model, terrain_radius_m=3000).stations
    monkeypatch.setattr(terrain, "_TILE_CELLS", 10)
    apart = compute_anomalies(stations, terrain=model, terrain_radius_m=3000).stations
    assert [a.terrain_correction_mgal for a in apart] == pytest.approx(
        [a.terrain_correction_mgal for a in together], abs=0.002
    )


@pytest.mark.parametrize(("hole", "nodata"), [(-32768, -32768), (-9999, None), (np.nan, None), (-3e38, None)])
def test_stations_that_the_model_lets_down_are_named(tmp_path, hole, nodata):
    def ground(east, north):
        return np.where(np.hypot(east, north - 1113) < 50, hole, 1500.0)

    stations = [
        TOP,
        replace(TOP, station="Far", latitude=61.0),
        replace(TOP, station="In", latitude=60.01),
        replace(TOP, station="Beside", latitude=60.008),
        replace(TOP, station="Rim", latitude=59.9802),
        replace(TOP, station="High", latitude=59.995, elevation_m=1547.0),
        replace(TOP, station="Mine", elevation_type=2, depth_m=30.0),
    ]
    result = compute_anomalies(
        stations, terrain=model_of(tmp_path, ground, nodata=nodata), terrain_radius_m=500
    )
    lacking = [each.station for each in result.stations if each.complete_bouguer_mgal is None]
    assert lacking == ["Far", "In", "Mine"]
    assert result.stations[3].terrain_correction_mgal == 0
    warnings = "\n".join(result.warnings)
    for words in (
        "off the elevation model: Far.",
        "hole of the elevation model: In.",
        "Beside (1",
        "Rim (50%)",
        "High (+47 m)",
        "land: Mine.",
    ):
        assert words in warnings
    assert "Top" not in warnings


def test_a_sea_floor_is_pointed_out(tmp_path):
    model = model_of(tmp_path, lambda east, north: np.where(east > 500, -80.0, 1500.0))
    assert (
        "below sea level near Top"
        in compute_anomalies([TOP], terrain=model, terrain_radius_m=2000).warnings[0]
    )


def test_heights_in_feet_and_longitudes_past_180_are_understood(tmp_path):
    west = replace(TOP, longitude=-170.0)
    model = write_model(
        tmp_path / "m.tif", np.full((99, 99), 1500 / 0.3048), "EPSG:4326", (189.95, 60.05), 0.001
    )
    with rasterio.open(model, "r+") as opened:
        opened.units = ["ft"]
    assert correction(model, station=west) == pytest.approx(0, abs=1e-4)


def test_a_model_without_a_projection_needs_one_stated(tmp_path):
    model = write_model(tmp_path / "m.tif", np.full((99, 99), 1500.0), None, (-2475, 2475), 50)
    with pytest.raises(InputError, match="--terrain-crs"):
        correction(model)
    with pytest.raises(InputError, match="projection is not known"):
        correction(model, terrain_crs="EPSG:1")
    with pytest.raises(InputError, match="height at no station"):
        correction(model, terrain_crs="EPSG:32632")
    assert correction(model, terrain_crs=LOCAL) == 0


def test_bad_input_is_refused_with_its_cause(gravloop, tmp_path, monkeypatch):
    (listed := tmp_path / "s.csv").write_text(LIST)
    model, cut = model_of(tmp_path, cone), tmp_path / "cut.tif"
    cut.write_bytes(model.read_bytes()[:50_000])
    assert "no such elevation model" in gravloop.refused("anomalies", listed, "--terrain", tmp_path / "x.tif")
    assert "cannot be read as an elevation" in gravloop.refused("anomalies", listed, "--terrain", listed)
    assert "cut.tif" in gravloop.refused("anomalies", listed, "--terrain", cut)
    assert "22 km is 22000" in gravloop.refused(
        "anomalies", listed, "--terrain", model, "--terrain-radius", 22
    )
    assert "Give it with --terrain" in gravloop.refused("anomalies", listed, "--terrain-radius", 2000)
    monkeypatch.setattr(terrain, "MOST_CELLS", 1000)
    assert "coarser model" in gravloop.refused("anomalies", listed, "--terrain", model)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "[maps]" in gravloop.refused("anomalies", listed, "--terrain", model)


def test_the_correction_reaches_the_table_the_spreadsheet_and_the_bgi_record(gravloop, tmp_path):
    (listed := tmp_path / "s.csv").write_text(LIST)
    options = ["--terrain", model_of(tmp_path, cone, cell=50), "--terrain-radius", 5000]
    (top,) = gravloop.json("anomalies", listed, *options)["stations"]
    assert top["complete_bouguer_mgal"] == top["bouguer_mgal"] + top["terrain_correction_mgal"]
    table = gravloop.run("anomalies", listed, *options).stdout
    assert f"{top['complete_bouguer_mgal']:+.3f}" in table
    assert "model.tif to 5000 m" in table
    gravloop.json("anomalies", listed, *options, "-o", tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert float(row["terrain_correction_mgal"]) == pytest.approx(top["terrain_correction_mgal"], abs=1e-4)
    assert gravloop.json("anomalies", tmp_path / "a.csv", *options)["stations"] == [top]
    gravloop.json("anomalies", listed, *options, "-o", tmp_path / "a.eol")
    assert (tmp_path / "a.eol").read_text()[79:91] == f"{round(100 * top['terrain_correction_mgal']):6} 12670"


def test_a_terminal_shows_a_progress_bar(tmp_path):
    (listed := tmp_path / "s.csv").write_text(LIST)
    command = [
        sys.executable,
        "-m",
        "gravloop_commands",
        "anomalies",
        listed,
        "--terrain",
        model_of(tmp_path, level),
    ]
    ours, theirs = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, check=True)
    shown = os.read(ours, 10_000)
    os.close(ours)
    os.close(theirs)
    assert b"###] 1 of 1 stations" in shown

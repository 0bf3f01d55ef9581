import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.export.formats import export
from gravloop.formats.fieldbook import read_field_book
from gravloop.formats.stations import read_stations
from gravloop.journal.records import Break, Exclude
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.parameters import Meter, Options
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey

START = datetime(2021, 4, 3, 8, tzinfo=UTC)
STATIONS = [
    Station(
        station="10",
        latitude=-33.5,
        longitude=-70.25,
        elevation_m=500,
        gravity_mgal=979400,
        gravity_sd_mgal=0.005,
    ),
    Station(station="20", name="Peñón", latitude=-33.6, longitude=289.5, elevation_m=700),
]
BOOK = "time,station,meter,reading_mgal\n2021-04-03T08:00Z,A,M,5000.1\n2021-04-03T09:00Z,B,M,4990.2\n"


def reading(minutes, station, value=None, **more):
    time = START + timedelta(minutes=minutes)
    fields = {"id": f"{round(minutes * 60):016x}", "meter": "S1", "reading_mgal": value} | more
    return Reading(time=time, station=station, **fields)


def loop(**more):
    """Station 20 is 40 mGal below station 10, and the meter drifts by 10 µGal an hour."""
    visits = [(0, "10", 5000.0), (60, "20", 4960.01), (120, "10", 5000.02), (180, "20", 4960.03)]
    return [reading(*visit, **more) for visit in visits]


def survey(readings, stations=STATIONS, tide="none", **meters):
    return Survey.of(readings, stations=stations, meters=meters, options=Options(tide=tide))


def rows(of, **options):
    return list(csv.DictReader(io.StringIO(export(of, format="csv", **options).decode("utf-8-sig"))))


def sheet(data, name):
    header, *values = openpyxl.load_workbook(io.BytesIO(data))[name].values
    return [dict(zip(header, row, strict=True)) for row in values]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_readings_read_back_the_same(format):
    measured = {"sd_mgal": 0.012, "duration_s": 60.0, "samples": 360, "rejected": 3, "tilt_x_arcsec": -1.5}
    readings = [
        *loop(instrument="cg5", serial="0036", height_m=-0.035, **measured),
        reading(240.0001, "007", 5000.5, excluded=True, note='=1+1;@a, "b"\nc', assumed=True),
        reading(300, "#12.10", dial=125.685, signal_mv=0.0, step="null", meter="D32", occupation="a1"),
    ]
    constants = {"D32": Meter(factor=1.2206)}
    before = survey(readings, **constants)
    source = read_field_book(export(before, format=format), name="out")
    assert source.warnings == []
    assert survey(source.readings, **constants).readings() == before.readings()


def test_a_journals_marks_loops_and_tares_come_along(gravloop, tmp_path):
    readings = [*loop(), reading(240, "10", 5000.04), reading(300, "20", 4960.05)]
    actions = [
        Break(meter="S1", what="loop", time=START + timedelta(minutes=150)),
        Break(meter="S1", what="tare", time=START + timedelta(minutes=270)),
        Exclude(meter="S1", readings=(readings[1].id,), excluded=True),
    ]
    journal, out = tmp_path / "field.sqlite", tmp_path / "out.csv"
    with Journal.open(journal, agent="van") as opened:
        opened.append([*readings, *actions], START)
    gravloop.run("export", journal, "-o", out)
    loops = [
        [(o.id, o.loop, o.after_tare) for o in read_sources(each, tide="none").occupations()]
        for each in (journal, out)
    ]
    assert loops[0] == loops[1]
    assert (len(loops[1]), len({name for _, name, _ in loops[1]})) == (5, 2)
    assert [tare for *_, tare in loops[1]] == [False] * 4 + [True]
    assert len(read_sources(journal, out).readings()) == 6


def test_a_row_copied_in_an_export_is_another_reading():
    data = export(survey(loop()), format="csv")
    data += data.splitlines()[-1].replace(b"4960.03", b"4960.04")
    assert len({each.id for each in read_field_book(data, name="out").readings}) == 5


@given(st.text("=+-@;\t\n'\"#/, a1", min_size=1, max_size=8).map(str.strip).filter(bool))
def test_no_text_becomes_a_formula_in_csv_and_all_comes_back(text):
    data = export(survey([reading(0, text, 5000.0, note=text)]), format="csv")
    cells = list(csv.reader(io.StringIO(data.decode(), newline="")))[1]
    assert not any(re.search(r"(^|[;\t\n])[=+\-@]", cell) for cell in cells)
    (back,) = read_field_book(data, name="out").readings
    assert (back.station, back.note) == (text, text)


def test_no_text_becomes_a_formula_in_a_workbook():
    data = export(survey([reading(0, "=cmd()", 5000.0, note="#REF!\x1b[2J")]), format="xlsx")
    cells = {cell.value: cell.data_type for cell in openpyxl.load_workbook(io.BytesIO(data)).active[2]}
    assert cells["=cmd()"] == cells["#REF!\\x1b[2J"] == "s"


def test_corrected_values_are_not_taken_back_as_readings():
    with pytest.raises(InputError, match="these are occupations"):
        read_field_book(export(survey(loop()), format="csv", table="occupations"), name="out")


def test_each_tie_is_listed_once_and_an_open_one_has_no_drift_taken_off():
    ties = rows(survey([*loop(), reading(240, "30", 4900.0)]), table="ties")
    assert [(t["from"], t["to"], t["difference_ugal"], t["raw_difference_ugal"]) for t in ties] == [
        ("10", "20", "-40000.0", "-39990.0"),
        ("20", "10", "40000.0", "40010.0"),
        ("10", "20", "-40000.0", "-39990.0"),
        ("20", "30", "", "-60030.0"),
    ]


@pytest.mark.parametrize("format", ["csv", "xlsx", "eol"])
def test_stations_carry_their_adjusted_gravity_and_read_back(format, tmp_path):
    (tmp_path / "out").write_bytes(export(survey(loop()), format=format, table="stations"))
    stations, _ = read_stations(tmp_path / "out")
    assert {each.station: each.gravity_mgal for each in stations} == pytest.approx(
        {"10": 979400, "20": 979360}, abs=1e-4
    )
    assert [each.elevation_m for each in stations] == [500, 700]


def test_a_meters_own_altitude_never_becomes_a_stations_elevation():
    unlisted, told = survey(loop(latitude=-33.0, longitude=-70.0, elevation_m=0.0), STATIONS[:1]), []
    assert [row["elevation_m"] for row in rows(unlisted, table="stations")] == ["500", ""]
    assert len(export(unlisted, format="eol", warn=told.append).splitlines()) == 1 and "20" in told[-1]


def test_a_name_that_does_not_fit_an_eol_record_is_an_error():
    long = survey(loop(), [*STATIONS, replace(STATIONS[0], station="Valparaiso")])
    with pytest.raises(InputError, match="--no-names"):
        export(long, format="eol")
    assert len(export(long, format="eol", names=False).splitlines()) == 3


def test_without_a_reference_no_value_passes_for_absolute_gravity():
    first, second = rows(survey(loop(), stations=[]), table="stations")
    assert first["gravity_mgal"] == second["gravity_mgal"] == ""
    assert float(second["relative_mgal"]) - float(first["relative_mgal"]) == pytest.approx(-40)


def test_an_island_is_named_and_gets_no_number():
    island = [
        reading(2000 + 60 * n, name, 4000.0 + n % 2) for n, name in enumerate(["Cliff", "Dune", "Cliff"])
    ]
    said = []
    found = rows(survey(loop() + island), table="stations", warn=said.append)
    assert [row["station"] for row in found if not row["gravity_mgal"]] == ["Cliff", "Dune"]
    assert any("Cliff" in message for message in said)


def test_geojson_has_longitude_first_and_no_geometry_for_an_unplaced_station():
    said = []
    data = export(survey([*loop(), reading(240, "30", 4900.0)]), format="geojson", warn=said.append)
    geometries = [feature["geometry"] for feature in json.loads(data)["features"]]
    assert [each and each["coordinates"] for each in geometries] == [[-70.25, -33.5], [-70.5, -33.6], None]
    assert any("No position is known for 30" in message for message in said)


def test_a_tie_across_the_date_line_is_cut_there():
    fiji = [
        Station(station="10", latitude=-16, longitude=179),
        Station(station="20", latitude=-18, longitude=-179),
    ]
    tie = json.loads(export(survey(loop(), fiji), format="geojson", table="ties"))["features"][0]
    assert tie["geometry"]["coordinates"] == [[[179, -16], [180, -17]], [[-180, -17], [-179, -18]]]


@pytest.mark.parametrize("format", ["cg5", "gravtools"])
def test_cg5_text_has_the_tide_added_and_reads_back_without_it(format, tmp_path):
    before = survey(loop(sd_mgal=0.012, duration_s=60.0), tide="longman")
    (tmp_path / "out.txt").write_bytes(export(before, format=format))
    row = next(
        line.split() for line in (tmp_path / "out.txt").read_text().splitlines() if "07:59:30  " in line
    )
    assert float(row[3]) == pytest.approx(before.occupations()[0].gravity_mgal, abs=0.0005)
    after = read_sources(tmp_path / "out.txt")
    assert after.warnings == []
    assert [(r.time, r.station, r.meter, r.reading_mgal, r.sd_mgal) for r in after.readings()] == [
        (r.time, r.station, r.meter, r.reading_mgal, r.sd_mgal) for r in before.readings()
    ]


def test_gravtools_gets_the_height_of_a_cg5_with_the_same_sensor_height():
    text = export(survey(loop(height_m=0.3), S1=Meter(sensor_below_top_m=0.159)), format="gravtools").decode()
    assert "/\tNote:   \t10 35.2 35.2\r\n" in text


@pytest.mark.parametrize("names", [("12.1", "12.10"), ("a b", "a/b")])
def test_names_that_cg5_text_would_merge_are_refused(names):
    with pytest.raises(InputError, match="would be one"):
        export(survey([reading(60 * n, name, 5000.0) for n, name in enumerate(names)]), format="cg5")


def test_gsolves_sum_gives_our_corrected_gravity():
    before = survey(loop(height_m=0.3), tide="longman", S1=Meter(scale=1.0002, sensor_below_top_m=0.1))
    data = export(before, format="gsolve")
    sums = [
        r["meter_reading_mgal"] * r["calibration_factor"] + r["earth_tide_corr"] + r["custom_corr"]
        for r in sheet(data, "observations")
    ]
    assert sums == pytest.approx([each.gravity_mgal for each in before.occupations()], abs=2e-6)
    assert [(s["site_id"], s["gsolve_tie"]) for s in sheet(data, "sites")] == [("10", True), ("20", False)]


def test_tsoft_gets_even_steps_with_gaps_left_undefined():
    record = [reading(minutes, "10", 5000 + minutes / 1000) for minutes in (0, 1, 2.25, 3, 4, 7, 8)]
    text = export(survey([*record, reading(60, "20", 4960.0)]), format="tsoft").decode()
    samples = [line.split() for line in text.partition("[DATA]")[2].strip().splitlines()]
    assert "[INCREMENT] 60" in text
    assert [each[:6] for each in samples] == [["2021", "04", "03", "08", f"0{n}", "00"] for n in range(9)]
    undefined = float(re.search(r"\[UNDETVAL\] (\S+)", text)[1])
    assert [float(each[6]) for each in samples] == [
        undefined if n in (5, 6) else 5e7 + 10 * n for n in range(9)
    ]


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path / "book.csv"


def test_the_command_writes_to_standard_output_or_by_the_suffix(gravloop, book, tmp_path):
    assert gravloop.run("export", book).stdout.splitlines()[1].startswith("2021-04-03T08:00:00Z,A,M,5000.1,")
    assert gravloop.json("export", book, "-o", tmp_path / "out.XLSX")["format"] == "xlsx"
    assert gravloop.json("readings", tmp_path / "out.XLSX") == gravloop.json("readings", book)


def test_the_command_never_writes_over_an_input(gravloop, book):
    assert "one of the inputs" in gravloop.refused("export", book, "-o", book.parent / "." / "book.csv")
    assert book.read_text() == BOOK


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--table", "occupations"], "position"),
        (["--format", "tsoft", "--table", "ties"], "cannot hold ties"),
        (["--format", "tsoft", "--tide", "none"], "two readings"),
        (["--format", "geojson", "--tide", "none"], "--stations"),
        (["--meter", "N"], "no meter N"),
    ],
)
def test_a_refused_export_leaves_the_earlier_file(gravloop, book, arguments, words):
    earlier = book.with_name("out.csv")
    earlier.write_text("earlier")
    assert words in gravloop.refused("export", book, "-o", earlier, *arguments)
    assert earlier.read_text() == "earlier"


def test_an_excluded_occupation_keeps_a_row_from_which_it_can_be_restored():
    first, second, *rest = loop()
    data = export(survey([first, replace(second, excluded=True), *rest]), format="csv", table="occupations")
    rows = list(csv.DictReader(io.StringIO(data.decode())))
    assert [row["excluded"] for row in rows] == ["false", "true", *["false"] * len(rest)]
    assert (rows[1]["station"], rows[1]["gravity_mgal"], bool(rows[1]["id"])) == (second.station, "", True)


def test_a_partial_export_leaves_out_and_names_what_lacks_a_correction(tmp_path):
    book = "time,station,meter,reading_mgal,lat,lon\n2021-04-03T08:00Z,A,M,5000,50,4\n"
    book += "2021-04-03T09:00Z,B,M,5001,,\n"
    (tmp_path / "book.csv").write_text(book)
    whole, told = read_sources(tmp_path / "book.csv"), []
    with pytest.raises(InputError, match="no position"):
        export(whole, format="csv", table="occupations")
    data = export(whole, format="csv", table="occupations", partial=True, warn=told.append)
    assert [row["station"] for row in csv.DictReader(io.StringIO(data.decode()))] == ["A"]
    assert "Occupations of B lack a correction" in told[-1]
    assert export(whole, format="csv", table="ties", partial=True).count(b"\n") == 1

"""Absolute gravimeters' reports, and a station list's dated values."""

from datetime import date

import pytest

from gravloop.errors import InputError
from gravloop.formats.absolute import read_absolute_report, read_absolute_reports
from gravloop.formats.stations import read_station_data
from gravloop.model import GravityValue

REPORT = """Micro-g LaCoste g Processing Report

Project Name: Made up
Station Data
Name: Old Pier
Lat: -33.50000 Long:  -70.25000 Elev:  520.00 m
Transfer Height: 130.00 cm
Gradient: -2.500 µGal/cm

Processing Results
Date: 02/03/20
DOY: 34
Year: 2020
Gravity:   979400123.45 µGal
Total Uncertainty:  2.10 µGal

Gravity Corrections
Transfer Height: -1.50 µGal

Uncertainties
Gradient: -0.018 µGal (0.020 µGal/cm)

Comments
Gravity: 1 µGal
"""
HEADER = "station,gravity_mgal,sd,reference_date,reference_height_cm,change_ugal_per_year,gradient\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="cp1252"):
        (tmp_path / "pier.project.txt").write_bytes(text.encode(encoding))
        return tmp_path / "pier.project.txt"

    return save


def listed(text):
    return read_station_data(text.encode(), "list.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (REPORT.replace("\n", "\r\n"), "cp1252"),
        (REPORT, "utf-16"),
        (REPORT.replace("µ", "u").replace(".", ","), "ascii"),
        (
            REPORT.replace("-0.018 µGal (0.020 µGal/cm)", "0.02 µGal/cm").replace("LaCoste", "Solutions"),
            "utf-8",
        ),
    ],
)
def test_a_report_gives_its_value_at_the_transfer_height_and_at_the_mark(saved, text, encoding):
    station = read_absolute_report(saved(text, encoding))
    assert (station.station, station.latitude, station.longitude) == ("Old Pier", -33.5, -70.25)
    assert station.gravity_mgal == pytest.approx(979400.12345 + 0.325, abs=1e-7)
    assert station.gravity_values == (
        GravityValue(
            gravity_mgal=979400.12345,
            sd_mgal=0.0021,
            height_m=1.3,
            day=date(2020, 2, 3),
            gradient_ugal_per_m=250,
            gradient_sd_ugal_per_m=2,
            source="pier.project.txt",
        ),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("station,gravity\nA,979400\n", "no Micro-g"),
        (REPORT * 2, "several reports"),
        (REPORT[: REPORT.index("23.45")], "no line gives Gravity"),
        (REPORT.replace("979400123", "97940123"), "line 14: Gravity"),
        (REPORT.replace("Transfer Height: 130.00 cm\n", ""), "no line gives Transfer Height"),
        (REPORT.replace("Name: Old Pier", "Name:"), "names no station"),
    ],
)
def test_a_report_that_is_not_whole_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_absolute_report(saved(text))


def test_a_station_may_have_several_dated_values_and_its_own_is_the_newest_at_the_mark():
    (station,), warnings = listed(HEADER + "A,981000.1,0.002,2021-03-25,100,-1.5,300\nA,981000.5,,1998,,,\n")
    assert [(v.day, v.gravity_mgal, v.height_m, v.change_ugal_per_year) for v in station.gravity_values] == [
        (date(1998, 7, 2), 981000.5, 0, None),
        (date(2021, 3, 25), 981000.1, 1, -1.5),
    ]
    assert (station.gravity_mgal, station.gravity_sd_mgal, warnings) == (981000.4, 0.002, [])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,981000.1,,2021-03-25,,,\nA,981000.2,,2021-03-25,,,\n", "another gravity_mgal"),
        ("A,981000.1,,2021-03-25,,,\nA,981000.2,,,,,\n", "has dated values too"),
        ("A,981000.1,,,,-1.5,\n", "needs the date"),
        ("A,981000.1,,03/04/2021,,,\n", "--date-order"),
        ("A,981000.1,,,1300,,\n", "above the mark"),
    ],
)
def test_values_that_cannot_be_told_apart_or_dated_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        listed(HEADER + rows)


def test_a_plain_date_column_that_cannot_be_read_costs_only_a_warning():
    (station,), (warning,) = listed("station,gravity,date\nA,981000.1,03/04/2021\n")
    assert (station.gravity_mgal, station.gravity_values) == (981000.1, ())
    assert "date is not used" in warning


def test_one_number_on_two_lines_is_two_stations():
    stations, _ = listed("Line,Station,Elev\n1,7,10\n2,7,20\n")
    assert [(s.line, s.station, s.elevation_m) for s in stations] == [("1", "7", 10), ("2", "7", 20)]


def test_reports_become_references_and_one_that_is_not_used_is_named(gravloop, tmp_path):
    texts = [REPORT, REPORT, REPORT.replace("2020", "2005").replace("123.45", "223.45")]
    reports = []
    for number, text in enumerate([*texts, REPORT.replace("Old Pier", "mill")]):
        (tmp_path / f"{number}.txt").write_text(text, encoding="utf-8")
        reports += ["--absolute", tmp_path / f"{number}.txt"]
    book = tmp_path / "book.csv"
    rows = (f"2021-04-03T0{hour}:00Z,{name},M,5000\n" for hour, name in enumerate(["Old Pier", "Mill"] * 2))
    book.write_text("time,station,meter,reading_mgal\n" + "".join(rows))
    (reference,) = gravloop.json("adjust", book, "--tide", "none", *reports)["references"]
    assert reference["given_mgal"] == pytest.approx(979400.44845, abs=1e-6)
    assert "Did you mean Mill" in gravloop.run("readings", book, *reports).stderr
    (station,) = read_absolute_reports(reports[1:6:2])
    assert [value.day.year for value in station.gravity_values] == [2005, 2020]

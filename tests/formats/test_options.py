"""What a person may say about a file, and the columns and layouts that crews really use."""

import io
import sys
import zipfile
from pathlib import Path

import pytest

import gravloop as api
from gravloop.errors import InputError
from gravloop.formats.stations import read_station_data
from gravloop.sources import read_data
from gravloop.tables.options import read_options

BOOK = (
    "time,station,meter,reading_mgal\n2021-04-03T08:00Z,Liège,S1,5325.738\n2021-04-03T13:59Z,7,S1,5317.831\n"
)


def read(content, name="book.csv", **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_data(data, name, read_options(**options))


def listed(text, **options):
    return read_station_data(text.encode(), "list.csv", read_options(**options))


def with_column(heading, *cells):
    return "".join(
        f"{line},{cell}\n" for line, cell in zip(BOOK.splitlines(), [heading, *cells], strict=True)
    )


def test_a_stated_column_goes_before_a_known_one_and_brings_its_unit():
    book = "time,station,Peg,meter,reading_mgal,Tripod,P2 (kPa)\n2021-04-03T08:00Z,A,B,S1,5000,25,99\n"
    source = read(book, columns=["station=peg", "height_cm=Tripod", "pressure_hpa=P2 (kPa)"])
    (reading,) = source.readings
    assert (reading.station, reading.height_m, reading.pressure_hpa) == ("B", 0.25, 990)
    assert "not used: station." in source.warnings[0]


def test_a_column_can_be_switched_off():
    assert read(with_column("height", 120, 80), columns=["height_m="]).readings == read(BOOK).readings


def test_a_stated_heading_that_is_absent_is_named():
    assert "no column is headed Tripod" in read(BOOK, columns={"height_m": "Tripod"}).warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": ["statoin=BM"]}, "Did you mean station"),
        ({"columns": ["BM"]}, "FIELD=HEADING"),
        ({"columns": ["station=A", "station=B"]}, "Keep one"),
        ({"meter_name": ["A", "B"]}, "FILE=NAME"),
        ({"encoding": "zip"}, "no encoding zip"),
        ({"epsg": "UTM33"}, "no EPSG code"),
    ],
)
def test_a_wrong_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read(BOOK, **options)


def test_unused_columns_are_named_unless_they_are_empty():
    (warning,) = read(with_column("weather,serial,spare", "rain,12,", "sun,13,")).warnings
    assert "not used: weather, serial." in warning


def test_a_stated_encoding_replaces_the_guess_and_spares_a_file_in_unicode():
    book = BOOK.replace("Liège", "Ј1")
    assert read(book.encode("cp1251")).readings[0].station != "Ј1"
    for data in (book.encode("cp1251"), book.encode("utf-16"), book.encode()):
        assert read(data, encoding="cp1251").readings[0].station == "Ј1"
    with pytest.raises(InputError, match="line 2: this is not utf-8"):
        read(book.encode("cp1251"), encoding="utf-8")


def test_each_file_may_be_given_its_meter(gravloop, tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for file in files:
        file.write_text(BOOK.replace(",S1", "").replace(",meter", ""))
    assert "--meter-name" in gravloop.refused("readings", *files)
    got = gravloop.json("readings", *files, "--meter-name", "G1", "--meter-name", "b.csv=G2")["readings"]
    assert sorted(row["meter"] for row in got) == ["G1", "G1", "G2", "G2"]
    assert {each.meter for each in api.read(files[0], meter_name="G3").readings()} == {"G3"}
    assert "no source" in gravloop.refused("readings", *files, "--meter-name", "c.csv=G2")


@pytest.mark.parametrize("heading", ["active", "Use reading (1 yes 0 no)", "Include"])
@pytest.mark.parametrize("cells", [("True", "False"), ("1", "0"), ("", "no")])
def test_a_column_that_says_which_readings_to_use_is_obeyed(heading, cells):
    assert [each.excluded for each in read(with_column(heading, *cells)).readings] == [False, True]


def test_a_column_named_use_that_means_something_else_is_only_named():
    source = read(with_column("use", "base", "field"))
    assert source.readings == read(BOOK).readings
    assert "not used: use" in source.warnings[0]


@pytest.mark.parametrize("cells", [("", "yes"), ("0", "0.045"), ("-", "tare")])
def test_a_books_tare_is_marked_on_the_reading_after_it(cells):
    assert [each.tare for each in read(with_column("tare", *cells)).readings] == [False, True]


LIST = [["Station Name", "Lat", "Long", "Elev"], ["Mount Ida", "12", "21", "50"], ["A", "13", "22", "5"]]
LAYOUTS = {
    "tabs": "".join("\t".join(row) + "\n" for row in LIST),
    "comma and blank": "".join(", ".join(row) + "\n" for row in LIST),
    "aligned with blanks": "".join("".join(f"{cell:15}" for cell in row) + "\n" for row in LIST),
    "aligned with tabs": "Station Name\tLat\tLong\tElev\nMount Ida\t12\t21\t50\nA\t\t13\t22\t5\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_headings_and_names_of_two_words_stay_whole(text):
    stations, warnings = listed(text)
    assert [(s.station, s.latitude, s.elevation_m) for s in stations] == [("Mount Ida", 12, 50), ("A", 13, 5)]
    assert warnings == []


def test_an_empty_cell_between_tabs_keeps_its_place():
    (one, other), _ = listed("station\tname\tlat\tlon\nA\t\t12\t21\nB\tMill\t13\t22\n")
    assert (one.name, one.latitude, other.latitude) == (None, 12, 13)


ALIOD = """Stat_ID,Meter,Date,Grav,TC_Grav,Tide,Counter
P1,D9,03/24/2025T06:00:30,-3.250,-3.300,0.050,100.0
P2,D9,03/24/2025T06:30:30,11.500,11.460,0.040,{}
"""


def test_an_aliod_loggers_gravity_is_the_feedback_on_top_of_a_dial_that_was_turned():
    assert [(r.reading_mgal, r.dial) for r in read(ALIOD.format(100)).readings] == [
        (-3.25, None),
        (11.5, None),
    ]
    turned = read(ALIOD.format(150)).readings
    assert [(r.reading_mgal, r.dial, r.signal_mgal) for r in turned] == [
        (None, 100, -3.25),
        (None, 150, 11.5),
    ]


def ods(rows):
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="day">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def ods_row(line):
    cells = (
        f'<table:table-cell office:value-type="float" office:value="{cell}"/>'
        if cell.replace(".", "").isdecimal()
        else f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>'
        for cell in line.split(",")
    )
    return f"<table:table-row>{''.join(cells)}</table:table-row>"


EMPTY_ROWS = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'


def test_xls_and_ods_give_what_csv_gives():
    """The xls has the same two rows with typed dates and times, and a hidden sheet with other values."""
    assert read(Path(__file__).with_name("book.xls").read_bytes()) == read(BOOK)
    assert read(ods("".join(map(ods_row, BOOK.splitlines())) + EMPTY_ROWS)) == read(BOOK)


def test_an_ods_with_a_value_in_its_far_corner_is_refused_before_it_is_spread_out():
    far = ods_row("1").replace("<table:table-cell", '<table:table-cell table:number-columns-repeated="999"')
    with pytest.raises(InputError, match="past the limit"):
        read(ods(ods_row("time") + EMPTY_ROWS + far))


GRID = "station,Easting,Northing\nA,500000,4982950.4\n"
"""On UTM zone 33's central meridian, 0.9996 times the meridian's arc to 45° north."""


@pytest.mark.parametrize(("text", "options"), [(GRID, {"epsg": "EPSG:32633"}), ("EPSG 32633\n" + GRID, {})])
def test_projected_positions_become_degrees(text, options):
    (station,), warnings = listed(text, **options)
    assert (station.latitude, station.longitude) == pytest.approx((45, 15), abs=1e-6)
    assert warnings == []


def test_projected_positions_without_their_system_are_named():
    (station,), (warning,) = listed(GRID)
    assert station.latitude is None
    assert "--epsg" in warning


@pytest.mark.parametrize(
    ("text", "epsg", "cause"),
    [
        ("station,X,Y\nA,4982950,500000\n", 32633, "--column easting=Y --column northing=X"),
        (GRID, 31370, "outside the area of"),
        (GRID, 99999, "no coordinate system"),
        (GRID, 5703, "not a map's system"),
        (GRID.replace("Easting", "easting_ft"), 32633, "is the metre"),
    ],
)
def test_positions_that_do_not_fit_their_system_are_refused(text, epsg, cause):
    with pytest.raises(InputError, match=cause):
        listed(text, epsg=epsg)


def test_without_pyproj_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match=r"\[maps\]"):
        listed(GRID, epsg=32633)


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ("station,lat,lon\nA,1,2\n", "station list. Give it with --stations"),
        ("wave,from,to,factor,phase\nM2,1.9,2,1.16,0\n", "--groups"),
        ("$$ Ocean loading\nCape\n", "--loading"),
        ("[meters.S1]\nscale = 1.0\n", "--meters"),
        ("Micro-g LaCoste g Processing Report\n", "--absolute"),
        ("<html><table><tr><td>time", "web page"),
        ("%PDF-1.7\n", "PDF"),
        (BOOK.replace("station", "Peg"), "Not understood: Peg. .* --column station=HEADING"),
    ],
)
def test_a_refusal_says_what_the_file_seems_to_be(content, remedy):
    with pytest.raises(InputError, match=remedy):
        read(content)


@pytest.mark.parametrize(
    ("first", "second", "remedy"),
    [
        ("12:40", "1:05", "add PM"),
        ("23:50", "00:10", "next day"),
        ("15:00", "08:00", None),
        ("9:00", "8:00", None),
    ],
)
def test_a_time_that_steps_back_as_a_mistyped_one_does_is_named(first, second, remedy):
    book = BOOK.replace("T08:00Z", f" {first}").replace("T13:59Z", f" {second}")
    warnings = read(book, timezone="+02:00").warnings
    assert [remedy in each for each in warnings] == ([True] if remedy else [])


def test_a_line_that_is_written_once_runs_on_and_a_position_of_zeros_is_named():
    stations, warnings = listed("line,station,lat,lon\n1,1,0,0\n,2,,\n2,1,,\n,2,,\n")
    assert [each.line for each in stations] == ["1", "1", "2", "2"]
    assert ["0°, 0°" in warnings[0], "row above" in warnings[1]] == [True, True]
    assert listed("line,station\n1,1\n1,2\n,Base\n")[0][2].line is None


def test_columns_that_only_might_be_meant_do_not_get_a_list_refused():
    text = "code,BM,lat,lon,UTM E,UTM X,Date,Year,gravity\nA,B,1,2,3,4,2021-04-23,2021,981000\n"
    (station,), (warning,) = listed(text)
    assert (station.station, station.latitude, station.gravity_values[0].day.month) == ("A", 1, 4)
    assert "not used: BM, UTM E, UTM X, Year." in warning


def test_import_takes_the_options_and_never_takes_a_book_for_a_station_list(gravloop, tmp_path):
    book, journal = tmp_path / "book.csv", tmp_path / "j.sqlite"
    book.write_text("When,station,lat,lon,gravity\n2021-04-03 08:00,A,50,4,5000\n")
    assert "--column time=HEADING" in gravloop.refused("import", book, "--into", journal)
    done = gravloop.run("import", book, "--into", journal, "--column", "time=When", "--meter-name", "G1")
    assert "Undo with: gravloop amend" in done.stdout
    assert [row["meter"] for row in gravloop.json("readings", journal)["readings"]] == ["G1"]


def test_a_books_tare_and_lines_reach_the_occupations_and_outlast_an_export(gravloop, tmp_path):
    book, out = tmp_path / "book.csv", tmp_path / "out.csv"
    book.write_text(with_column("line,tare", "1,", "2,yes"))
    key = ("--station-key", "line-station", "--tide", "none")
    gravloop.run("export", book, *key, "-o", out)
    for source in (book, out):
        rows = gravloop.json("reduce", source, *key)["occupations"]
        assert [(row["station"], row["after_tare"]) for row in rows] == [("1/Liège", False), ("2/7", True)]

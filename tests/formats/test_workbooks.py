import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from gravloop.errors import InputError
from gravloop.formats.fieldbook import read_field_book
from gravloop.formats.stations import read_stations

HEADER = ["Date", "Time UTC", "Station", "Meter", "Reading (mGal)"]
DAY = date(2021, 4, 3)
SHEET = "xl/worksheets/sheet1.xml"


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "old" else "visible"
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def day(station="A", reading=153.411):
    return [HEADER, [DAY, time(8, 5), station, "D32", reading]]


def read(data):
    return read_field_book(data, name="book.xlsx")


def with_sheet(change):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(a=day()))) as old,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return file.getvalue()


def test_a_workbook_gives_what_its_csv_gives():
    text = b"time,station,meter,reading_mgal\n2021-04-03T08:05Z,7000,D32,153.411\n"
    text += b"2021-04-03T09:00Z,B,D32,153.5\n"
    rows = [["Mons survey"], [], *day(7000), [], ["03.04.2021", "9:00", "B", "D32", "153,5"]]
    assert read(workbook(a=rows)) == read(text)


@pytest.mark.parametrize(
    ("value", "shown", "name"), [(7, "000", "007"), (12.1, "0.00", "12.10"), (12.15, "0.0", "12.15")]
)
def test_a_numbered_station_is_named_as_its_cell_shows_it(value, shown, name):
    assert read(workbook({"C2": shown}, a=day(value))).readings[0].station == name


def test_a_name_that_became_a_date_is_refused():
    with pytest.raises(InputError, match=r"line 2: Station .* has become a date"):
        read(workbook(a=day(datetime.combine(DAY, time()))))


def test_one_workbook_may_hold_several_days_and_the_station_list(tmp_path):
    stations = [["Station", "Lat", "Lon"], ["A", 50.5, 3.9]]
    data = workbook(monday=day("A"), sites=stations, tuesday=day("B"), old=day("C"))
    assert [reading.station for reading in read(data).readings] == ["A", "B"]
    (tmp_path / "all.xlsx").write_bytes(data)
    assert [(each.station, each.latitude) for each in read_stations(tmp_path / "all.xlsx")[0]] == [
        ("A", 50.5)
    ]


def test_a_sheet_that_is_nearly_a_field_book_is_not_passed_over_in_silence():
    source = read(workbook(monday=day(), tuesday=[[*HEADER[:4], "Mesure"], day()[1]]))
    assert "sheet tuesday is not read" in source.warnings[0]


def test_a_refusal_names_the_sheet_and_its_row():
    with pytest.raises(InputError, match=r"book\.xlsx, sheet tuesday, line 3"):
        read(workbook(monday=day(), tuesday=[[], *day(reading="windy")]))


BAD = {
    "unpacks to": lambda: with_sheet(lambda xml: xml + b" " * 20_000_000),
    "entities": lambda: with_sheet(lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
    "past the limit": lambda: with_sheet(lambda xml: xml.replace(b'<row r="2"', b'<row r="999999999"')),
    "damaged": lambda: workbook(a=day())[:-200],
    "has a password": lambda: b"\xd0\xcf\x11\xe0" + bytes(500),
}


@pytest.mark.parametrize("words", BAD)
def test_a_damaged_or_inflated_workbook_is_refused(words):
    with pytest.raises(InputError, match=words):
        read(BAD[words]())

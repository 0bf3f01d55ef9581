"""Meters' files as people save them."""

import io
import re
from datetime import timedelta

import openpyxl
import pytest
from hypothesis import given, strategies as st

from gravloop.errors import InputError
from tests.instruments import dumps
from tests.instruments.dumps import START, cg5_header, cg5_row, cg5_text, loop, mutated, read

NAMES = "LINE STATION ALT. GRAV. SD. TILTX TILTY TEMP TIDE DUR REJ TIME DEC.TIME+DATE TERRAIN DATE"
CELLS = [NAMES.split(), *(cg5_row(row).decode().split() for row in loop())]
BARE = read(b"".join(map(cg5_row, loop()))).readings


def table(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def typed(cell):
    """What a spreadsheet makes of a cell."""
    if re.fullmatch(r"-?\d+(\.\d+)?", cell):
        return float(cell)
    if re.fullmatch(r"\d\d:\d\d:\d\d", cell):
        return START.time().fromisoformat(cell)
    return START.date() if re.fullmatch("2024.11.19", cell) else cell


TEXTS = {
    "cg5": cg5_text().decode(),
    "cg5 table": table(CELLS),
    "cg3": dumps.cg3_text().decode(),
    "cg6": dumps.cg6_text(),
    "burris": dumps.burris_text(),
}
SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "lf": lambda text: re.sub(r"\r?\n", "\n", text),
    "cr": lambda text: re.sub(r"\r?\n", "\r", text),
    "cr cr lf": lambda text: re.sub(r"\r?\n", "\r\r\n", text),
    "blanks at line ends": lambda text: re.sub(r"\r?\n", " \n\n", text),
    "no last line end": str.rstrip,
    "dos end mark": lambda text: text + "\x1a",
    "title": lambda text: f"Levé de Mons\n\n{text}".encode("cp1252"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "pasted into a sheet": lambda text: workbook(
        line.strip("\x13").split("\t") for line in text.splitlines()
    ),
}
every_text = pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)


@every_text
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_saved_another_way_gives_the_same_result(text, save):
    assert read(save(text)) == read(text)
    assert len(read(text).readings) == len(loop())


@every_text
def test_joined_files_may_each_have_a_byte_order_mark(text):
    source = read(f"{text}\n".encode("utf-8-sig") * 2)
    assert (source.readings, source.damaged) == (read(text).readings * 2, [])


@every_text
@pytest.mark.parametrize("mark", ["#", "# "])
def test_a_disabled_row_is_kept_as_excluded(text, mark):
    source = read(re.sub(r"(?m)^(?=.*09:17:00)", mark, text))
    assert [reading.excluded for reading in source.readings] == [False, True] + [False] * 6
    assert source.readings[1].station == source.readings[0].station


@every_text
@pytest.mark.parametrize("noise", [b"\xff\x00", b"\x00"])
def test_noise_before_a_row_is_passed_over_and_noise_inside_a_number_sets_the_row_aside(text, noise):
    data = re.sub(rb"(?m)^(?=.*09:17:00)", noise, text.encode()).replace(
        b"3191.457", b"3191." + noise + b"57"
    )
    source, clean = read(data), read(text).readings
    assert source.readings == clean[:2] + clean[3:]
    assert source.damaged[-1].data == next(line for line in data.splitlines() if b"09:35:00" in line)


@pytest.mark.parametrize("kind", ["cg5", "cg3", "cg6", "burris"])
def test_gravity_that_has_lost_a_digit_in_the_first_row_is_set_aside(kind):
    text = TEXTS[kind]
    source = read(text.replace("3179.602", "319.602", 1))
    assert (source.readings, len(source.damaged)) == (read(text).readings[1:], 1)


@every_text
@given(data=st.data())
def test_a_mutated_file_is_read_or_refused_and_never_crashes(text, data):
    try:
        source = read(data.draw(mutated(text.encode())))
    except InputError as error:
        assert error.file == "day.txt"
    else:
        assert source is None or source.readings or source.warnings


@given(st.binary(max_size=2000))
def test_random_bytes_are_no_meters_file(data):
    assert read(b"\n" + data) is None


@pytest.mark.parametrize(
    "text",
    [
        "",
        "time,station,meter,reading_mgal\n2024-11-19T09:15:00Z,Mons,SCINTREX LTD CG-5,3179.6\n",
        "Date,Time,Station,Meter,Grav,SD,Tide\n2024/11/19,09:15:00,Mons,CG-6,3179.6,0.01,0.02\n",
        "The grav column holds no tide as yet\ntime,station,meter,grav\n2024-11-19 09:15,Mons,G1,3179.6\n",
    ],
)
def test_a_field_book_is_no_meters_file(text):
    assert read(text) is None
    assert read(workbook(line.split(",") for line in text.splitlines())) is None


def short(cell):
    return (
        cell.rstrip("0").rstrip(".") if "." in cell and cell[-1].isdigit() else cell.removeprefix("0") or "0"
    )


TABLES = {
    "names": table(CELLS),
    "names without points, in lower case": table(CELLS, "\t").lower().replace(".\t", "\t"),
    "no names": table(CELLS[1:]),
    "reversed": table(row[::-1] for row in CELLS),
    "one more column": table([*row, "remark"] for row in CELLS),
    "quoted": table([f'"{cell}"' for cell in row] for row in CELLS),
    "zeros dropped": table([CELLS[0], *(map(short, row) for row in CELLS[1:])]),
    "zeros dropped, blanks": table((map(short, row) for row in CELLS[1:]), " "),
    "european": table(CELLS, ";").replace(".", ",").replace("2024/11/19", "19.11.2024"),
    "thousands": table(CELLS, ";").replace("5000.0000000", "5,000").replace(";3179", ";3,179"),
    "european thousands": table(CELLS, ";").replace(".", ",").replace("5000,0000000", "5.000"),
    "spaced thousands": table(CELLS, ";").replace("5000.0000000", "5\xa0000"),
    "american": re.sub(r"0(9:\d\d:00)", r"\1 AM", table(CELLS)).replace("2024/11/19", "11/19/2024"),
    "xlsx": workbook([["Notes"]], [list(map(typed, row)) for row in CELLS]),
    "xlsx, no names": workbook([None, *map(typed, row)] for row in CELLS[1:]),
}


@pytest.mark.parametrize("data", TABLES.values(), ids=TABLES)
def test_cg5_rows_from_a_spreadsheet_equal_the_meters_own(data):
    source = read(data)
    assert (source.readings, source.damaged) == (BARE, [])


@pytest.mark.parametrize("separator", ["\t", ";", None])
def test_a_cg5_header_that_went_through_a_spreadsheet_still_counts(separator):
    text = cg5_text(gmt_diff=-1.5, tide="NO")
    rows = [line.split() for line in text.decode().splitlines()]
    if separator:
        data = table((map(short, row) for row in rows), separator)
        data = re.sub(r"(?<=\d)\.(?=\d)", ",", data) if separator == ";" else data
    else:
        data = workbook(list(map(typed, row)) for row in rows)
    assert read(data) == read(text)


@pytest.mark.parametrize(("text", "separator"), [(dumps.cg6_text(), "\t"), (dumps.burris_text(), " ")])
def test_a_cg6_or_burris_file_may_be_saved_as_a_workbook_or_with_decimal_commas(text, separator):
    rows = [line.split(separator) for line in text.splitlines()]
    assert read(workbook(list(map(typed, row)) for row in rows)) == read(text)
    assert read(table(rows, ";").replace(".", ",")) == read(text)


def test_a_few_of_the_meters_columns_are_enough():
    (r,) = read(
        "STATION,GRAV.,TIDE,TIME,LAT,LONG\n007,3179.602,-0.010,2024-11-19 09:15:00,-33.4,-70.6\n"
    ).readings
    assert (r.id, r.station, r.reading_mgal, r.latitude) == (BARE[0].id, "007", 3179.612, -33.4)
    assert r.time == BARE[0].time - timedelta(seconds=30)


@pytest.mark.parametrize(("column", "words"), [(8, "without TIDE"), (14, "DATE"), (1, "STATION")])
def test_a_table_that_lacks_a_column_is_refused_by_its_name(column, words):
    with pytest.raises(InputError, match=rf"day\.txt, line \d: .*{words}"):
        read(table(row[:column] + row[column + 1 :] for row in CELLS))


@pytest.mark.parametrize("cell", ["3191457", "3191,457", "", "#VALUE!", "inf", "3191.4 57"])
def test_a_cell_that_is_no_gravity_sets_its_row_aside(cell):
    source = read(table(CELLS).replace("3191.457", cell))
    assert (source.readings, [damaged.line for damaged in source.damaged]) == (BARE[:2] + BARE[3:], [4])


def test_a_file_with_no_readable_row_is_refused_with_its_line(gravloop, tmp_path):
    (tmp_path / "day.txt").write_bytes(cg5_header() + cg5_row().replace(b"3179.602", b"3179.62"))
    assert "day.txt, line 20: no row can be read" in gravloop.refused("readings", tmp_path / "day.txt")


def test_a_header_alone_is_named_as_such():
    assert "no readings" in read(cg5_header()).warnings[0]


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
def test_a_cg5_header_that_was_split_at_its_blanks_still_counts(separator):
    dump = cg5_text(gmt_diff=-2.0, tide="NO")
    source = read(table([line.split() for line in dump.decode().splitlines()], separator).encode())
    assert source.readings == read(dump).readings
    assert not source.damaged


def test_a_cg3_header_that_was_split_at_its_blanks_still_counts():
    dump = dumps.cg3_text(gmt_diff="-2.")
    assert read(re.sub(rb" +", b"\t", dump)).readings == read(dump).readings

import pytest
from hypothesis import given, strategies as st

from gravloop.errors import InputError
from gravloop.formats.fieldbook import read_field_book
from gravloop.tables.grid import MAX_ROWS

HEADER = "time,station,meter,reading_mgal,height_m\n"
ROWS = (
    "2021-04-23T08:00:00Z,Liège,S1,5325.738,0.265\n"
    "2021-04-23T13:59:00Z,007,S1,5317.831,-0.035\n"
    "2021-04-23T15:02:00Z,Liège,S1,5325.727,\n"
)
CLEAN = HEADER + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content):
    return read_field_book(content if isinstance(content, bytes) else content.encode(), name="book.csv")


def one(columns, cells):
    return read(f"time,station,meter,{columns}\n2021-04-23T08:00Z,A,M,{cells}\n").readings[0]


def refusal(content):
    with pytest.raises(InputError) as caught:
        read(content)
    return str(caught.value)


def rewritten(change):
    return "".join(change(line.split(",")) + "\n" for line in CLEAN.splitlines())


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("è", "e\u0300"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": rewritten(lambda cells: ",".join(f'"{c.replace(".", ",")}"' for c in cells)),
    "thousands points": EUROPEAN.replace(";53", ";5.3"),
    "thousands blanks": EUROPEAN.replace(";53", ";5\u202f3"),
    "thousands commas": CLEAN.replace(",", "\t").replace("\t53", "\t5,3"),
    "separator line": "sep=;\n" + EUROPEAN,
    "blanks": rewritten(lambda cells: "   ".join(cell or "-" for cell in cells)),
    "markdown": rewritten(lambda cells: f"| {' | '.join(cells)} |").replace("\n", "\n|---|---|\n", 1),
    "padded": CLEAN.replace(",", " , "),
    "reversed": rewritten(lambda cells: ",".join(cells[::-1])),
    "extra column": rewritten(lambda cells: ",".join([*cells, "weather"])),
    "title": 'Levé; "Station, time\n\n,,,,\n' + CLEAN + ",,,,\n\n",
    "comments": "# exported\n# " + HEADER + "# rain\n" + ROWS,
    "remark between rows": CLEAN.replace("\n2021-04-23T15", "\nLunch\n2021-04-23T15"),
    "joined files": CLEAN.replace("\n2021-04-23T15", f"\n\ufeff{HEADER}2021-04-23T15"),
    "total": CLEAN + "Total,,,15969.296,0.23\n",
    "synonyms": "Time (UTC),SITE,Gravimeter,Reading [mGal],Instrument height\n" + ROWS,
    "units row": "time,station,meter,reading,height\n,,,µGal,cm\n"
    + ROWS.replace("0.265", "26.5").replace("-0.035", "-3.5").replace("25.7", "257").replace("17.8", "178"),
    "units in cells": CLEAN.replace("0.265", "26.5 cm").replace("-0.035", "−0.035m"),
    "other zone": CLEAN.replace("08:00:00Z", "13:30:00+05:30"),
    "meter once": CLEAN.replace("S1,5317", ",5317").replace("S1,5325.727", ",5325.727"),
    "ditto marks": CLEAN.replace("S1,5317", '",5317').replace("S1,5325.727", '",5325.727'),
    "meter in title": "Meter: S1\n" + CLEAN.replace("meter,", "").replace("S1,", ""),
    "text formula": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_book_reads_the_same_however_it_is_saved(content):
    assert read(content).readings == read(CLEAN).readings


def test_a_clean_book_gives_its_values_and_no_warning():
    source = read(CLEAN)
    values = [(r.station, r.reading_mgal, r.height_m) for r in source.readings]
    assert values == [("Liège", 5325.738, 0.265), ("007", 5317.831, -0.035), ("Liège", 5325.727, None)]
    assert source.warnings == []


def book_of(names):
    return HEADER + "".join(f"2021-04-23T08:00Z,{name},M,5000.1,\n" for name in names)


def test_station_names_stay_text():
    names = ["007", "7", "12.1", "12.10", "12.0", "1E5", "NA", "-5"]
    assert [r.station for r in read(book_of(names)).readings] == names


def test_zeros_that_a_meter_or_a_data_frame_added_are_taken_off():
    assert [r.station for r in read(book_of(["5000.0000000", "5000"])).readings] == ["5000", "5000"]
    source = read(book_of(["5000.0", "12.0"]))
    assert [r.station for r in source.readings] == ["5000", "12"]
    assert "saved as numbers" in source.warnings[0]


def test_rows_that_look_alike_are_kept_apart_and_keep_their_ids_when_the_book_grows():
    before = [r.id for r in read(book_of(["A", "A"])).readings]
    after = [r.id for r in read(book_of(["B", "A", "A", "A"])).readings]
    assert len(set(after)) == 4
    assert after[1:3] == before


def test_a_later_height_or_mark_does_not_make_another_reading():
    assert one("reading_mgal", "5000.1").id == one("reading_mgal,height_m,excluded", "5000.10,0.2,x").id


def test_the_optional_columns_are_read():
    reading = one(
        "dial,Signal (V),step,sd_ugal,pressure_kpa,loop,Excluded,Comment",
        "125.7,-1.409,Plus,12,99.1,02,yes,wind",
    )
    assert (reading.dial, reading.signal_mv, reading.step, reading.sd_mgal) == (125.7, -1409, "plus", 0.012)
    assert (reading.pressure_hpa, reading.loop, reading.excluded, reading.note) == (991, "02", True, "wind")


def test_a_loop_label_that_is_written_once_runs_on():
    rows = "".join(f"2021-04-23T0{n}:00Z,A,M,5000.1,{label}\n" for n, label in enumerate(["1", "", "2", ""]))
    assert [r.loop for r in read(HEADER.replace("height_m", "loop") + rows).readings] == ["1", "1", "2", "2"]


def test_of_a_dial_and_its_value_one_is_used():
    plain, sequence = (
        one("dial,reading_mgal", "5100.5,5295.1"),
        one("dial,reading_mgal,signal_mv", "5100.5,5295.1,7"),
    )
    assert (plain.dial, plain.reading_mgal) == (None, 5295.1)
    assert (sequence.dial, sequence.reading_mgal) == (5100.5, None)


def test_a_note_may_have_several_lines_and_a_stray_quote_swallows_no_row():
    header, row = HEADER.replace("height_m", "note"), "2021-04-23T08:00Z,A,M,5000.1,"
    assert [r.note for r in read(f'{header}{row}"wind,\nrain"\n{row}\n').readings] == ["wind,\nrain", None]
    assert len(read(f'{header}{row}"wind\n{row}\n{row}rain"\n').readings) == 3


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("5317.831", "", ["line 3", "no reading"]),
        ("5317.831", "nan", ["line 3", "no reading"]),
        ("5317.831", "inf", ["line 3", "not a number"]),
        ("5317.831", "1e999", ["line 3", "too large"]),
        ("5317.831", "53_17", ["line 3", "not a number"]),
        ("5317.831", "5317.83.1", ["line 3", "not a number"]),
        ("5317.831", "#DIV/0!", ["line 3", "#DIV/0!"]),
        ("5317.831", "5317831", ["line 3", "reading_ugal"]),
        ("5317.831", "5317,831", ["line 3", "6 cells", "decimal points"]),
        ("0.265", "26.5", ["line 2", "height_cm"]),
        ("007", "", ["line 3", "station is empty"]),
        ("reading_mgal", "mesure", ["line 1", "reading_mgal or dial", "mesure"]),
        ("height_m", "Reading mGal", ["line 1", "both"]),
        (
            "\n2021-04-23T15",
            "\ntime,meter,station,reading_mgal,height_m\n2021-04-23T15",
            ["line 4", "second header"],
        ),
        (ROWS, "", ["no rows"]),
        (CLEAN, "", ["empty"]),
    ],
)
def test_bad_input_is_refused_with_its_line_and_cause(old, new, words):
    message = refusal(CLEAN.replace(old, new))
    assert all(word in message for word in ["book.csv", *words]), message


def test_a_mark_that_may_part_thousands_is_not_guessed():
    assert "thousands" in refusal("time;station;meter;dial;signal_mv\n2021-04-23T08:00Z;A;M;125,6851;1.409\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("height_m", "heigth_m"), "heigth_m is not read"),
        (CLEAN.replace("\n2021-04-23T15", "\n#2021-04-23T15"), "left out: line 4"),
        (CLEAN.replace("reading_mgal", "reading"), "counter units"),
        (CLEAN.replace("height_m", "tide"), "--tide none"),
        (CLEAN.encode("cp1252"), "cp1252"),
    ],
)
def test_what_may_be_a_mistake_is_pointed_out(content, words):
    (warning,) = read(content).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + "\n" * (MAX_ROWS + 1), "1,000,000 rows"),
        (HEADER + "9" * 200_000, "100,000 characters"),
        (HEADER.strip() + "," * 50_000 + "\n1" * 500, "20,000,000 cells"),
    ],
    ids=["rows", "line", "cells"],
)
def test_a_table_past_a_limit_is_refused(content, words):
    assert words in refusal(content)


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 9), st.text("0123456789.,;:-+\"'#/ \n\tTZe°−\0", max_size=4)
)
def test_a_damaged_book_is_read_or_refused_by_name(place, lost, added):
    try:
        assert 1 <= len(read(CLEAN[:place] + added + CLEAN[place + lost :]).readings) <= 3
    except InputError as error:
        assert error.file == "book.csv"


def test_ids_stay_those_that_journals_already_hold():
    assert one("reading_mgal,dial,signal_mv", "5000.1,,").id == "ce6a4fc2fb7f7d2c"


def test_a_decimal_comma_does_not_pass_for_a_whole_number_and_a_note():
    book = "time,station,meter,reading_mgal,note\n2021-04-23T08:00Z,A,M,5325,738\n"
    assert "line 2" in refusal(book)
    assert "write 5325.738" in refusal(book)
    (warning,) = read(book + "2021-04-23T09:00Z,B,M,5317.831,12\n").warnings
    assert "write 5325.738" in warning
    assert not read(book.replace("5325,", "5325.0,")).warnings


def test_a_book_that_was_cut_within_its_last_number_draws_a_warning():
    book = rewritten(lambda cells: ",".join(cells[:4]))
    assert not read(book.rstrip()).warnings
    for lost in range(2, 8):
        (warning,) = read(book[:-lost]).warnings
        assert "line 4" in warning
        assert "cut short" in warning


def test_the_meter_may_be_headed_by_its_serial_number():
    assert read(CLEAN.replace("meter", "Meter S/N")).readings == read(CLEAN).readings

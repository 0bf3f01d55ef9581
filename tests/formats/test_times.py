from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from gravloop.errors import InputError
from gravloop.formats.fieldbook import read_field_book
from gravloop.tables.options import ReadOptions

BRUSSELS = ZoneInfo("Europe/Brussels")
AFTERNOON = datetime(2021, 4, 23, 14, 5, tzinfo=UTC)


def read(header, *rows, title="", **options):
    text = f"{title}{header};station;meter;reading_mgal\n" + "".join(f"{row};A;M;5000,1\n" for row in rows)
    return read_field_book(text.encode(), name="book.csv", options=ReadOptions(**options))


def times(header, *rows, **options):
    return [reading.time for reading in read(header, *rows, **options).readings]


def refusal(header, *rows, **options):
    with pytest.raises(InputError) as caught:
        read(header, *rows, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2021-04-23 14:05",
            "2021/ 4/23 14:05:00",
            "23.04.2021 14:05",
            "23/4/2021, 14h05",
            "23.04.21 14:05",
        ),
        *("4/23/2021 2:05 PM", "4/23/21 2:05:00 p.m.", "April 23rd, 2021 at 2:05pm", "23-Apr-21 14:05"),
        *("Fri, 23 Apr 2021 16:05:00 +0200", "23 avril 2021 14:05", "14:05 23/04/2021", "20210423T140500Z"),
        *("2021-04-23 14:05 UTC", "2021-04-23 09:05 GMT-5", "2021-04-23 16:05 CEST", "2021年4月23日 14:05"),
        *("2021-04-23T19:35:00,000+05:30", "44309,58680556", "23.04.2021 14.05.00", "2021-04-23t14:05:00z"),
        *("20210423 140500", "20210423_1405"),
    ],
)
def test_a_time_in_one_column(cell):
    assert times("time", cell) == [AFTERNOON]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Time", "2021-04-23;14:05"),
        ("Date;Time", "2021-04-23 00:00:00;1405"),
        ("Date;Time", "44309;0,58680556"),
        ("Datum;Uhrzeit", "23.04.2021;14:05 Uhr"),
        ("Date", "23/04/2021 14:05"),
        ("Date;Time (UTC+2)", "20210423;16:05"),
        ("Date;Time;TZ", "2021-04-23;16:05;Europe/Brussels"),
        ("Year;Month;Day;Hour;Minute", "2021;4;23;14;5"),
    ],
)
def test_a_time_in_other_columns(header, row):
    assert times(header, row) == [AFTERNOON]


def test_noon_and_midnight():
    found = times(
        "date;time", *(f"2021-04-23;{clock}" for clock in ("12:10 AM", "12:10 PM", "3 pm", "24:00"))
    )
    assert [(time.day, time.hour) for time in found] == [(23, 0), (23, 12), (23, 15), (24, 0)]


def test_the_order_of_day_and_month_is_never_guessed():
    message = refusal("time", "04/04/2021 08:00", "03/04/2021 08:00")
    assert all(word in message for word in ("line 3", "03/04/2021", "--date-order dmy", "--date-order mdy"))
    assert "--date-order dmy" in refusal("time", "23/04/21 08:00")  # or the year comes first


def test_the_option_another_row_or_the_heading_settles_the_order():
    assert times("time", "03/04/2021 08:00", date_order="dmy")[0].month == 4
    assert times("time", "03/04/2021 08:00", date_order="mdy")[0].month == 3
    assert times("time", "03/04/2021 08:00", "03/14/2021 08:00")[0].month == 3
    assert times("Date (dd/mm/yyyy);time", "03/04/2021;08:00")[0].month == 4


def test_dates_in_two_orders_are_refused():
    assert "does not fit the order of 13/04/2021" in refusal("time", "13/04/2021 08:00", "04/14/2021 08:00")


def test_a_time_without_a_zone_is_utc_with_a_warning():
    source = read("time", "2021-04-23 14:05")
    assert source.readings[0].time == AFTERNOON
    assert "--timezone" in source.warnings[0]


def test_the_given_zone_is_only_for_times_that_name_none():
    local = read("time", "2021-04-23 16:05", zone=BRUSSELS)
    assert local == read("time", "2021-04-23T14:05Z", zone=BRUSSELS)
    assert local == read("time_utc", "2021-04-23 14:05", zone=BRUSSELS)


@pytest.mark.parametrize(
    ("cell", "words"), [("2021-10-31 02:30", "occurs twice"), ("2021-03-28 02:30", "does not exist")]
)
def test_an_hour_that_daylight_saving_makes_unclear_is_named(cell, words):
    message = refusal("time", cell, zone=BRUSSELS)
    assert all(word in message for word in ("line 2", cell, words, "+01:00", "+02:00"))


def test_a_date_that_is_written_once_holds_until_midnight():
    assert times("date;time", "2021-04-23;08:00", ";14:05")[1] == AFTERNOON
    assert times("time", "14:05", title="Date: 2021-04-23\n") == [AFTERNOON]
    assert "line 3" in refusal("date;time", "2021-04-23;23:50", ";00:10")


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2021-04-23",
            "14:05",
            "2021-02-30 08:00",
            "2021-04-23 25:00",
            "2021-04-23 14:5",
            "2021-04-23 14.05",
        ),
        *("0001-01-01T00:00+05:00", "2021-04-23 14:05 CST", "2021-04-23 14:05 +25:00", "2021-04-23 14:05 am"),
    ],
)
def test_an_incomplete_or_impossible_time_is_refused(cell):
    assert "line 2" in refusal("time", cell)

import pytest

from gravloop.formats.fieldbook import read_field_book
from gravloop.formats.kinds import StationListError
from gravloop.sources import read_data

STATIONS = "station,latitude,longitude,elevation_m,gravity_mgal\nA,-35,138,100,979700\n"


def warnings(*times):
    rows = "".join(f"{time}Z,S{number},G1,3000.1\n" for number, time in enumerate(times))
    return read_field_book(f"time,station,meter,reading_mgal\n{rows}".encode(), name="book.csv").warnings


@pytest.mark.parametrize("day", ["2062-05-04", "2026-04-05", "2026-05-05", "2026-05-03"])
def test_a_mistyped_date_within_a_day_is_named(day):
    (warning,) = warnings("2026-05-04T08:00", f"{day}T09:00", f"{day}T09:02", "2026-05-04T10:00")
    assert f"line 3: the date {day} stands among rows of 2026-05-04" in warning


def test_days_in_turn_and_a_book_sorted_by_station_are_not_doubted():
    assert not warnings("2026-05-04T08:00", "2026-05-05T09:00", "2026-05-06T10:00")
    assert not warnings("2026-05-04T08:00", "2026-05-05T08:30", "2026-05-04T09:00", "2026-05-05T09:30")


@pytest.mark.parametrize(("other", "doubted"), [("g191", True), ("G-191", True), ("G192", False)])
def test_two_spellings_of_a_meter_are_named(other, doubted):
    text = f"time,station,meter,reading_mgal\n2026-05-04T08:00Z,A,G191,1\n2026-05-04T09:00Z,B,{other},2\n"
    said = " ".join(read_field_book(text.encode(), name="book.csv").warnings)
    assert (f"line 3: {other} is taken for another meter than G191" in said) == doubted


def test_a_station_list_among_the_sources_has_its_own_refusal(gravloop, tmp_path):
    (tmp_path / "list.csv").write_text(STATIONS)
    gravloop.json("anomalies", tmp_path / "list.csv", "-o", tmp_path / "list.eol")
    for name in ("list.csv", "list.eol"):
        with pytest.raises(StationListError, match="--stations"):
            read_data((tmp_path / name).read_bytes(), name)


def test_written_anomalies_are_read_back_with_no_warning_but_of_their_datum(gravloop, tmp_path):
    listed, written = tmp_path / "list.csv", tmp_path / "anomalies.csv"
    listed.write_text(STATIONS)
    gravloop.json("anomalies", listed, "--atmosphere", "--curvature", "--normal-at-height", "-o", written)
    assert gravloop.run("anomalies", written).stderr == ""
    gravloop.json("anomalies", listed, "--gravity-datum", "potsdam", "--normal", "1930", "-o", written)
    said = gravloop.run("anomalies", written).stderr
    assert "gravity_datum is potsdam" in said
    assert "--gravity-datum" in said

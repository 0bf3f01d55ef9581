"""A journal's own occupations do not come back as readings without a warning."""

import pytest

import gravloop as api

ROUTE = ((0, "A", 3000.0), (20, "B", 3020.0), (40, "C", 3030.0), (55, "A", 3000.0))


def book(minutes, *, added_mgal=0.0, day=6):
    rows = (
        f"2024-05-{day:02}T10:{start + minute:02}:10Z,{station},S1,0.3,50,4,"
        f"{mgal + added_mgal + minute / 500:.3f}\n"
        for start, station, mgal in ROUTE
        for minute in minutes
    )
    return "time,station,meter,height_m,latitude,longitude,reading_mgal\n" + "".join(rows)


@pytest.fixture
def warns(tmp_path, gravloop):
    def imported(text):
        (file := tmp_path / "file.csv").write_text(text)
        (source,) = gravloop.json("import", file, "--into", tmp_path / "j.sqlite")["sources"]
        return any("occupations that the journal already has" in each for each in source["warnings"])

    return imported


@pytest.mark.parametrize("minutes", [(0,), (0, 1), (0, 1, 2)])
@pytest.mark.parametrize(("time", "value"), [("%Y-%m-%dT%H:%M:%SZ", ".5f"), ("%Y-%m-%d %H:%M", ".2f")])
def test_a_trimmed_table_of_occupations_draws_a_warning(warns, tmp_path, minutes, time, value):
    assert not warns(book(minutes))
    occupations = api.read(tmp_path / "j.sqlite").occupations()
    rows = (f"{each.time:{time}},{each.station},S1,{each.gravity_mgal:{value}}\n" for each in occupations)
    assert warns("time,station,meter,gravity_mgal\n" + "".join(rows))


@pytest.mark.parametrize("minutes", [(0,), (0, 1), (0, 1, 2)])
def test_a_book_that_is_repeated_corrected_or_continued_draws_none(warns, minutes):
    for text in (book(minutes), book(minutes), book(minutes, added_mgal=1.5), book(minutes, day=7)):
        assert not warns(text)

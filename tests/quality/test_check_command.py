import shlex

import pytest


@pytest.fixture
def field_book(tmp_path):
    def write(rows):
        path = tmp_path / "book.csv"
        lines = [f"2026-{day}T{hour:02}:00:00Z,{station},M,{mgal}" for day, hour, station, mgal in rows]
        path.write_text("\n".join(["time,station,meter,reading_mgal", *lines, ""]))
        return path

    return write


def loop(day, miss_mgal, far="B"):
    return [(day, 8, "A", 100), (day, 9, far, 120), (day, 10, "A", 100 + miss_mgal)]


def test_findings_are_a_result_with_a_code_a_size_and_a_place(gravloop, field_book):
    (finding,) = gravloop.json("check", field_book(loop("03-02", 0.06)), "--tide", "none", "--tolerance", 25)[
        "findings"
    ]
    assert {key: finding[key] for key in ("code", "level", "size", "unit", "meter", "time")} == {
        "code": "closure",
        "level": "warning",
        "size": 60,
        "unit": "µGal",
        "meter": "M",
        "time": "2026-03-02T10:00:00Z",
    }


def test_a_clean_book_says_what_was_checked(gravloop, field_book):
    result = gravloop.run("check", field_book(loop("03-02", 0.06)), "--tide", "none", "--tolerance", 100)
    assert (result.exit_code, result.stdout) == (0, "Nothing found in 3 occupations and 1 closure.\n")


def test_a_missing_tide_comes_first_and_is_no_refusal(gravloop, field_book):
    findings = gravloop.json("check", field_book(loop("03-02", 0.06)))["findings"]
    assert [(each["code"], each["level"]) for each in findings][:1] == [("tide_missing", "error")]


def test_many_findings_of_a_kind_are_counted_unless_all_are_asked_for(gravloop, field_book):
    rows = [
        (f"01-{day:02}", 8 + hour, f"{day}{end}", 1) for day in range(1, 31) for hour, end in enumerate("ab")
    ]
    path = field_book(rows)
    first, *rest = gravloop.json("check", path, "--tide", "none")["findings"]
    assert (first["size"], len(rest), rest[-1]["station"]) == (10, 20, "30b")
    assert len(gravloop.json("check", path, "--tide", "none", "--all")["findings"]) == 30
    assert gravloop.run("check", path, "--tide", "none").stdout.splitlines()[-1].startswith("30 warnings in")


def test_a_station_name_cannot_drive_the_terminal(gravloop, field_book):
    result = gravloop.run("check", field_book(loop("03-02", 0.6, far="B\u202e{0}")), "--tide", "none")
    assert "{0}" in result.stdout and "\u202e" not in result.stdout


def test_the_commands_that_check_prints_mend_a_plain_file(gravloop, field_book, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [("03-02", 6 + hour, "AB"[hour % 2], 100 + hour % 2 + 0.2 * (hour == 6)) for hour in range(7)]
    shown = gravloop.run("check", field_book(rows), "--tide", "none").stdout
    tare, *_, importing = (
        shlex.split(line)[2:] for line in shown.splitlines() if line.lstrip().startswith("$")
    )
    assert (tare[:3], importing[0]) == (["amend", "survey.sqlite", "tare"], "import")
    assert [gravloop.run(*words).exit_code for words in (importing, tare)] == [0, 0]
    assert gravloop.json("check", "survey.sqlite", "--tide", "none")["findings"] == []

import csv
import shlex

import pytest

REFERENCE = "station,gravity_mgal,gravity_sd_mgal\nA,981000,0.005\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def book(*loops):
    """Each loop is a day, a route and the stations' readings."""
    rows = (
        f"{day}T{8 + hour:02}:00Z,{station},M,{5000 + values[station]:.4f}\n"
        for day, route, values in loops
        for hour, station in enumerate(route)
    )
    return "time,station,meter,reading_mgal\n" + "".join(rows)


def gravities(result):
    return {each["station"]: each["gravity_mgal"] for each in result["stations"]}


def test_partial_leaves_out_and_names_what_cannot_be_adjusted(gravloop, write):
    values = {"A": 0, "B": 1, "X": 2, "Y": 3, "Z": 4}
    loops = ("2024-05-01", "ABAB", values), ("2024-05-02", "XYX", values), ("2024-05-03", "BZ", values)
    arguments = (
        "adjust",
        write("book.csv", book(*loops)),
        "--stations",
        write("s.csv", REFERENCE),
        "--tide",
        "none",
    )
    assert "X, Y" in gravloop.refused(*arguments)
    result = gravloop.json(*arguments, "--partial")
    assert gravities(result) == {"A": 981000, "B": 981001}
    assert result["left_out_stations"] == ["X", "Y", "Z"]
    assert "X, Y" in result["left_out"][0]
    assert "M 2024-05-03" in result["left_out"][1]
    assert "Left out, with no value: X, Y, Z." in gravloop.run(*arguments, "--partial").stdout
    assert gravloop.json(*arguments, "--partial", "--drift-per", "pooled")["left_out_stations"] == ["X", "Y"]


def test_partial_leaves_out_a_station_that_has_no_position(gravloop, write):
    readings = write("book.csv", book(("2024-05-01", "ABCBA", {"A": 0, "B": 1, "C": 2})))
    stations = write("s.csv", "station,latitude,longitude\nA,50,4\nB,50,4\n")
    assert gravloop.json("adjust", readings, "--stations", stations, "--partial")["left_out_stations"] == [
        "C"
    ]
    assert "Nothing can be adjusted" in gravloop.refused("adjust", readings, "--partial")


@pytest.fixture
def journal(gravloop, write, tmp_path):
    """Two years that begin at different stations. B has gained 80 µGal."""
    loops = (
        ("2023-05-01", "ABCABCABCA", {"A": 0, "B": 10, "C": 30}),
        ("2024-05-01", "CABACABACA", {"A": 0, "B": 10.08, "C": 30}),
    )
    path = tmp_path / "survey.sqlite"
    gravloop.json("import", write("book.csv", book(*loops)), "--into", path)
    for year in (2023, 2024):
        gravloop.json("amend", path, "campaign", year, "--from", f"{year}-01-01", "--until", f"{year}-12-31")
    return path


def test_two_campaigns_of_a_journal_are_compared_from_one_origin(gravloop, journal):
    arguments = "compare", journal, "--before", "2023", "--after", "2024", "--tide", "none"
    result = gravloop.json(*arguments, "--drift-per", "pooled")
    assert (changes := result["changes"]) == result["stations"]
    assert [(c["station"], round(c["change_ugal"]), c["significant"]) for c in changes] == [
        ("A", 0, False),
        ("B", 80, True),
        ("C", 0, False),
    ]
    assert "Between the networks: an offset of +26.7" in gravloop.run(*arguments).stdout


def test_compare_refuses_what_it_would_have_to_ignore(gravloop, journal):
    both = "compare", journal, "--before", "2023", "--after", "2024", "--tide", "none"
    assert "--before and --after" in gravloop.refused("compare", journal, "--before", "2023")
    assert "Leave out --from" in gravloop.refused(*both, "--from", "2023-01-01")
    assert "Leave out --scale" in gravloop.refused("compare", "a.json", "b.json", "--scale")
    assert "first campaign cannot be adjusted" in gravloop.refused(*both, "--scale")


def test_compare_questions_campaigns_that_are_swapped_or_the_same(gravloop, journal):
    compare = "compare", journal, "--tide", "none"
    assert "both name 2023" in gravloop.refused(*compare, "--before", "2023", "--after", "2023")
    assert "back in time" in gravloop.run(*compare, "--before", "2024", "--after", "2023").stderr
    assert "back in time" not in gravloop.run(*compare, "--before", "2023", "--after", "2024").stderr


def test_a_table_of_ties_is_adjusted_beside_a_journal_within_the_chosen_days(gravloop, journal, write):
    ties = write("ties.csv", "from,to,difference_mgal,date\nC,D,5,2023-06-01\nC,E,7,1978\n")
    arguments = "adjust", journal, ties, "--tide", "none", "--stations", write("s.csv", REFERENCE)
    result = gravloop.json(*arguments, "--campaign", "2023", "--pairs")
    assert gravities(result) == {"A": 981000, "B": 981010, "C": 981030, "D": 981035}
    assert [(p["from"], p["to"], p["ties"]) for p in result["pairs"]] == [
        ("A", "B", 3),
        ("A", "C", 3),
        ("B", "C", 3),
        ("C", "D", 1),
    ]


def test_dated_scales_in_the_settings_are_estimated_apart(gravloop, write):
    loops = ("2023-05-01", "ABABA", {"A": 0, "B": 100.1}), ("2024-05-01", "ABABA", {"A": 0, "B": 99.95})
    meters = (
        "[meters.M]\nscales = [{scale = 1, valid_until = 2023-12-31}, {scale = 1, valid_from = 2024-01-01}]\n"
    )
    stations = write("s.csv", REFERENCE + "B,981100,0.005\n")
    arguments = write("book.csv", book(*loops)), "--stations", stations, "--meters", write("m.toml", meters)
    text = gravloop.run("adjust", *arguments, "--tide", "none", "--scale").stdout
    assert "0.999001" in text
    assert "1.000500" in text


def test_the_gradient_prints_a_command_that_stores_it(gravloop, write, tmp_path):
    rows = (
        f"2024-05-01T{8 + n}:00Z,Old pier,M,{5000 - 0.27 * h},{h}\n" for n, h in enumerate([0.2, 1.2] * 3, 2)
    )
    path = tmp_path / "my survey.sqlite"
    gravloop.json(
        "import",
        write("book.csv", "time,station,meter,reading_mgal,height_m\n" + "".join(rows)),
        "--into",
        path,
    )
    command = shlex.split(gravloop.run("gradient", path, "--tide", "none").stdout.splitlines()[-1])
    gravloop.json(*command[1:])
    occupations = gravloop.json("reduce", path, "--tide", "none")["occupations"]
    assert [each["gravity_mgal"] for each in occupations] == pytest.approx([5000] * 6, abs=1e-6)
    assert gravloop.json("gradient", path, "--tide", "none")["gradient_ugal_per_m"] == pytest.approx(270)


def test_the_gradient_takes_the_listed_name_of_its_mark(gravloop, write):
    rows = (f"2024-05-01T{10 + n}:00Z,1,M,{5000 - 0.27 * h},{h}\n" for n, h in enumerate([0.2, 1.2] * 3))
    path = write("book.csv", "time,station,meter,reading_mgal,height_m\n" + "".join(rows))
    listed = "--stations", write("s.csv", "station,name\n1,Mons\n")
    result = gravloop.json("gradient", path, *listed, "--tide", "none", "--station", "Mons")
    assert (result["station"], result["gradient_ugal_per_m"]) == ("1", pytest.approx(270))


def test_sensitivity_finds_a_tide_that_was_taken_out_twice(gravloop, write):
    readings = write(
        "book.csv", book(*((f"2024-05-0{day}", "ABABABABABA", {"A": 0, "B": 1}) for day in (6, 7, 8)))
    )
    arguments = (
        "sensitivity",
        readings,
        "--stations",
        write("s.csv", "station,latitude,longitude\nA,30,4\nB,30,4\n"),
    )
    (tide,) = gravloop.json(*arguments)["parameters"]
    assert tide["favoured"] == pytest.approx(0, abs=0.001)
    assert "differs significantly" in gravloop.run(*arguments).stdout


TIES = "from,to,difference_mgal,date\nA,B,1.000,2024-05-01\nB,Old,2.000,\nOld,A,-3.000,\n"


def test_chosen_days_name_the_undated_ties_that_they_leave_out(gravloop, write):
    ties = write("ties.csv", TIES)
    assert "no date" not in gravloop.run("adjust", ties).stderr
    said = gravloop.run("adjust", ties, "--from", "2024-01-01").stderr
    assert "no date are left out: B to Old, Old to A." in said


def test_a_copy_of_a_table_of_ties_is_named_if_it_counts_twice(gravloop, write):
    ties, other = write("ties.csv", TIES), write("other.csv", TIES.replace(".000", ".004"))
    assert "repeats 3 of the ties" in gravloop.run("adjust", ties, write("copy.csv", TIES)).stderr
    assert "repeats" not in gravloop.run("adjust", ties, other).stderr
    assert (
        "repeats" not in gravloop.run("adjust", ties, ties.with_name("copy.csv"), "--meter-name", "G").stderr
    )


def test_a_difference_with_no_unit_is_said_to_be_read_as_mgal(gravloop, write):
    assert "read as mGal" in gravloop.run("adjust", write("a.csv", TIES.replace("_mgal", ""))).stderr
    assert "read as mGal" not in gravloop.run("adjust", write("b.csv", TIES)).stderr


def test_a_station_that_only_a_table_of_ties_has_is_exported(gravloop, write):
    sources = write("ties.csv", TIES), write("book.csv", book(("2024-05-01", "ABA", {"A": 0, "B": 1})))
    arguments = "export", *sources, "--stations", write("s.csv", REFERENCE), "--tide", "none", "--table"
    rows = csv.DictReader(gravloop.run(*arguments, "stations").stdout.splitlines())
    assert {row["station"]: float(row["gravity_mgal"]) for row in rows} == {
        "A": 981000,
        "B": 981001,
        "Old": 981003,
    }
    assert "given as a table are not written" in gravloop.run(*arguments, "ties").stderr


def test_a_gradient_fitted_to_different_stations_is_not_offered_for_storing(gravloop, write):
    lines = book(("2024-05-01", "ABCABC", {"A": 0, "B": 5, "C": 2})).splitlines()
    heights = ("height_m", 0.2, 0.3, 0.4, 0.4, 0.2, 0.3)
    text = "".join(f"{line},{height}\n" for line, height in zip(lines, heights, strict=True))
    result = gravloop.run("gradient", write("book.csv", text), "--tide", "none")
    assert "A, B, C were taken for levels over one mark" in result.stderr
    assert "too poor" in result.stdout
    assert "amend" not in result.stdout

import csv

import pytest


@pytest.fixture
def edit(book, gravloop, tmp_path):
    def edit(changes, *, delimiter=","):
        """Export the occupations, and change cells by row number."""
        path = tmp_path / "occupations.csv"
        path.unlink(missing_ok=True)
        gravloop.run("export", book.path, "--table", "occupations", "-o", path)
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], delimiter=delimiter)
            writer.writeheader()
            writer.writerows(row | changes.get(number, {}) for number, row in enumerate(rows))
        return path

    return edit


def test_edited_cells_become_one_change_that_is_undone_at_once(book, edit):
    book.read("ABCA")
    changes = {0: {"height_m": "0.3"}, 1: {"station": "Mill", "after_tare": "yes"}, 2: {"excluded": "x"}}
    change = book.amend("table", edit(changes, delimiter=";"))["id"]
    assert (book.each("station"), book.each("after_tare")) == (["A", "Mill", "A"], [False, True, False])
    assert book.each("height_m")[0] == 0.3 and [each["kind"] for each in book.amend("list")["actions"]] == [
        "table"
    ]
    book.amend("undo", change)
    assert (book.each("station"), book.each("height_m")[0]) == (list("ABCA"), None)


def test_a_tare_and_an_exclusion_are_cleared_in_the_table(book, edit):
    book.read("ABCA").amend("table", edit({1: {"after_tare": "yes"}, 2: {"excluded": "yes"}}))
    book.amend("table", edit({1: {"after_tare": ""}, 2: {"excluded": "no"}}))
    assert (book.each("count"), any(book.each("after_tare"))) == ([3] * 4, False)


def test_a_table_with_no_edit_changes_nothing(book, edit):
    book.read("ABA", height_m=0.3125)
    assert book.amend("table", edit({}))["id"] is None


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"id": "1.2E+15"}, "export the table again"),
        ({"station": "7"}, "turned 007 into 7"),
        ({"height_m": "31"}, "metres"),
        ({"station": "mill"}, "There is a station"),
    ],
)
def test_what_a_spreadsheet_or_a_person_spoilt_is_named_by_its_line(book, edit, cells, cause):
    book.read("AB", named=["A", "007"])
    message = book.refused("table", edit({0: {"station": "Mill"}, 1: cells}))
    assert cause in message and ("line 2" if cells.get("station") == "mill" else "line 3") in message
    assert book.each("station") == ["A", "007"]


def test_a_guessed_code_page_is_named_and_a_plain_table_draws_no_warning(book, edit, gravloop):
    book.read("AB")
    path = edit({})
    assert not gravloop.run("amend", book.path, "table", path).stderr
    path.write_bytes(path.read_text().replace(",B,", ",Мельница,").encode("cp1251"))
    assert "1251" in gravloop.run("amend", book.path, "table", path).stderr


@pytest.mark.parametrize(
    ("words", "put_back"),
    [
        (["height", "0.35", "--occupation", "B"], "the height 0.3 m, which was corrected to 0.35 m"),
        (["rename", "Mill", "--occupation", "B"], "the name B, which was corrected to Mill"),
        (["rename", "Mill", "--from", "B"], "the name B, which was corrected to Mill"),
        (["tare", "--occupation", "B"], "the tie that a marked tare had cut"),
        (["exclude", "--occupation", "B"], "readings that were excluded"),
    ],
)
def test_an_old_table_is_applied_and_says_which_correction_it_reverts(book, edit, words, put_back):
    before = book.read("ABA", height_m=0.3).survey().occupations()
    old = edit({})
    book.amend(*words)
    message = book.amend("table", old)["message"]
    assert "Line 3" in message and f"puts back {put_back}" in message
    assert book.survey().occupations() == before


def test_a_new_value_over_a_correction_puts_nothing_back(book, edit):
    book.read("ABA", height_m=0.3).amend("height", "0.35", "--occupation", "B")
    book.amend("rename", "Mill", "--from", "B")
    assert (
        "puts back" not in book.amend("table", edit({1: {"height_m": "0.36", "station": "Barn"}}))["message"]
    )

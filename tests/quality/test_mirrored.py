import pytest


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ("-33.5,-70.6", None),
        ("-41.5,-72.9", None),  # far from the meter's last base, and no slip
        ("33.5,-70.6", "north and south"),
        ("-33.5,70.6", "east and west"),
        ("33.5,70.6", "signs of south and west"),
        ("-70.6,-33.5", "swapped"),
    ],
)
def test_a_listed_position_that_mirrors_the_meters_own_is_named(gravloop, tmp_path, listed, words):
    book, stations = tmp_path / "book.csv", tmp_path / "stations.csv"
    book.write_text("time,station,meter,reading_mgal,lat,lon\n2024-05-06T08:00Z,A,M,4000.1,-33.4,-70.7\n")
    stations.write_text(f"station,latitude,longitude\nA,{listed}\n")
    findings = gravloop.json("check", book, "--stations", stations)["findings"]
    messages = [finding["message"] for finding in findings if finding["code"] == "position"]
    assert [words in message for message in messages] == ([True] if words else [])

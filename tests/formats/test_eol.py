import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.formats.eol import is_eol, read_eol, write_eol
from gravloop.model import Station

ADELAIDE = Station(
    station="007",
    latitude=-34.9231,
    longitude=138.6,
    elevation_m=85.0,
    gravity_mgal=979706.66,
    gravity_sd_mgal=0.01,
)
# Every field is filled to its width where it can be, so that nothing but its columns sets it apart.
LAKE = "".join(
    [
        *["61020001", "-3492310", "-13860000", " 3", " 1", "1", "   -2850", " 8", " 3", " 1", "    8025"],
        *["979706660", "-12345", "-23456", " 10", " 12", "   135", " 4", "2670", " 3", "-14000", "123456"],
        *[" 47", " 61", "0", "1", "AB-1234", "    17"],
    ]
)


def read(text, encoding="ascii"):
    return read_eol(text.encode(encoding), name="data.eol")


def test_each_value_is_written_in_the_bulletins_columns():
    record, end = write_eol([ADELAIDE]).decode().split("\n")
    assert (len(record), end) == (126, "")
    wanted = {
        (9, 16): "-3492310", (17, 25): " 13860000", (31, 38): "    8500", (39, 40): " 1", (45, 52): " " * 8,
        (53, 61): "979706660", (62, 67): "   653", (68, 73): "  -298", (92, 93): " 1", (114, 120): "    007",
        (121, 126): "     1",
    }  # fmt: skip
    assert {(first, last): record[first - 1 : last] for first, last in wanted} == wanted


def test_a_full_record_is_read_by_its_columns():
    assert len(LAKE) == 126
    assert read(LAKE) == [
        Station(
            station="AB-1234",
            latitude=-34.9231,
            longitude=-138.6,
            elevation_m=-28.5,
            gravity_mgal=979706.66,
            gravity_sd_mgal=0.1,
            elevation_type=8,
            depth_m=80.25,
        )
    ]


@given(
    st.text("AZaz09.-_#", min_size=1, max_size=7),
    st.integers(3_000_000, 4_000_000),
    st.integers(-18_000_000, 18_000_000),
    st.integers(-40_000, 100_000),
    st.integers(979_600_000, 979_900_000),
    st.sampled_from([None, *range(2, 12)]),
)
def test_a_station_survives_a_round_trip(name, latitude, longitude, elevation_cm, gravity_ugal, code):
    station = Station(
        station=name,
        latitude=latitude / 1e5,
        longitude=longitude / 1e5,
        elevation_m=elevation_cm / 100,
        gravity_mgal=gravity_ugal / 1000,
        elevation_type=code,
        depth_m=12.5 if code else None,
    )
    data = write_eol([station])
    assert is_eol(data)
    assert read_eol(data, name="x") == [station]


@pytest.mark.parametrize(
    ("sd_mgal", "code"), [(None, 0), (0.0, 1), (0.01, 1), (0.011, 2), (0.5, 4), (20, 10), (21, 11)]
)
def test_a_standard_deviation_becomes_its_accuracy_class(sd_mgal, code):
    assert int(write_eol([replace(ADELAIDE, gravity_sd_mgal=sd_mgal)])[91:93]) == code


def test_a_longitude_past_180_is_written_as_west():
    assert write_eol([replace(ADELAIDE, longitude=350.0)])[16:25] == b" -1000000"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"station": "10031601"}, "10031601 does not fit"),
        ({"station": "Võiste"}, "ASCII"),
        ({"station": "A\nB"}, "ASCII"),
        ({"gravity_mgal": 978000.0}, "free-air anomaly of 007"),
        ({"elevation_type": 21, "depth_m": 50.0}, "at sea"),
    ],
)
def test_a_value_that_does_not_fit_is_an_error(change, words):
    with pytest.raises(InputError, match=words):
        write_eol([replace(ADELAIDE, **change)])


def test_stations_with_long_names_can_go_by_number():
    data = write_eol([replace(ADELAIDE, station=name) for name in ("Norton Summit", "Võiste")], names=False)
    assert [each.station for each in read_eol(data, name="x")] == ["1", "2"]


def test_a_station_without_an_elevation_is_never_dropped_in_silence():
    stations, warnings = [replace(ADELAIDE, station="B", elevation_m=None), ADELAIDE], []
    assert write_eol(stations, warn=warnings.append) == write_eol([ADELAIDE])
    assert warnings == ["Left out (no elevation): B."]
    with pytest.raises(InputError, match="no elevation"):
        write_eol(stations)
    with pytest.raises(InputError, match="no elevation"):
        write_eol(stations[:1], warn=warnings.append)


@pytest.mark.parametrize(
    ("layout", "encoding"),
    [
        ("{}\r\n{}\r\n\x1a", "ascii"),
        ("{}\r{}", "ascii"),
        ("# from the BGI\n\n{}   \n\n{}\n\n", "utf-8-sig"),
        ("{}\r\n{}\r\n", "utf-16"),
        ("{}{}", "ascii"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(layout, encoding):
    other = write_eol([ADELAIDE]).decode().rstrip("\n")
    text = layout.format(other, LAKE)
    assert is_eol(text.encode(encoding))
    assert read(text, encoding) == [ADELAIDE, *read(LAKE)]


def test_a_blank_field_is_missing_and_not_zero():
    (station,) = read(LAKE[:8] + " " * 17 + LAKE[25:30] + " " * 8 + LAKE[38:])
    assert (station.latitude, station.longitude, station.elevation_m) == (None, None, None)


def test_repeated_names_stay_apart():
    assert [each.station for each in read(f"{LAKE}\n{LAKE}\n")] == ["AB-1234/1", "AB-1234/2"]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (LAKE[1:] + "\n", "columns"),
        (" " + LAKE + "\n", "127 characters"),
        (LAKE[:55] + "O" + LAKE[56:] + "\n", "gravity in columns 53-61"),
        (LAKE[:8] + " 9100000" + LAKE[16:] + "\n", "latitude in columns 9-16 is 91"),
        (LAKE[:38] + "12" + LAKE[40:] + "\n", "elevation type"),
        (LAKE[:117], "ends after 117"),
        (LAKE + "0" * 20 + "\n", "EOS"),
    ],
)
def test_a_damaged_record_is_refused_with_its_line(second, words):
    with pytest.raises(InputError, match=f"data.eol, line 2: .*{words}"):
        read(f"{LAKE}\n{second}")


@pytest.mark.parametrize(
    "data", [b"", b"station,gravity_mgal\nA,979706660\n", b"1 " * 200, bytes(range(256))]
)
def test_other_files_are_not_taken_for_eol(data):
    assert not is_eol(data)

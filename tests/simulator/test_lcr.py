import re
from statistics import median

import pynmeagps
import pytest

from simulator.lcr import VirtualLcr
from simulator.sensors import VirtualBarometer, VirtualGps
from simulator.world import Site


@pytest.fixture
def nulled(world, clock):
    def make(**options):
        meter = VirtualLcr(world, clock, seed=2, factor=1.2206, **options)
        meter.set_up(world.site("3"), height_m=0.3)
        meter.turn(meter.null_dial())
        return meter

    return make


def signal(meter):
    return median(meter.sample() for _ in range(25))


def test_the_signal_is_linear_then_saturates_then_overloads(nulled):
    meter = nulled()
    null = meter.null_dial()

    def volts(offset_mgal):
        meter.turn(null + offset_mgal / 1.2206)
        return meter.sample() and signal(meter)

    zero = volts(0)
    assert abs(zero) < 0.15
    assert (volts(0.1) - zero, volts(-1) - zero) == pytest.approx((1, -10), abs=0.02)
    assert volts(1.9) == pytest.approx(12, abs=0.01)
    assert volts(2.2) is None


def test_a_tilt_lowers_the_null_by_the_cosine_until_the_next_set_up(nulled, world):
    meter = nulled()
    null = meter.null_dial()
    meter.tilt(206.265)  # a milliradian
    assert 1.2206 * (meter.null_dial() - null) == pytest.approx(-0.49, abs=0.02)
    meter.set_up(world.site("3"), height_m=0.3)
    assert meter.null_dial() == pytest.approx(null, abs=0.02)


def test_the_null_rises_after_unclamping_and_after_a_tare(nulled, clock):
    meter = nulled()
    meter.tare(122)
    assert signal(meter) == pytest.approx(-1.22, abs=0.15)
    before = meter.null_dial()
    clock.advance(900)
    assert 0 < meter.null_dial() - before < 0.05


@pytest.mark.parametrize("fault", [lambda meter: setattr(meter, "flat", True), VirtualLcr.clamp])
def test_a_loose_lead_or_a_clamped_beam_ignores_the_dial(nulled, fault):
    meter = nulled()
    fault(meter)
    before = signal(meter)
    meter.turn(meter.null_dial() + 0.1)
    assert signal(meter) == pytest.approx(before, abs=0.001)


def test_scpi_answers_queries_and_keeps_errors_for_later(nulled):
    meter = nulled()
    assert meter.receive(b"SYST:REM\nconf:volt:dc 10\nBEEP\n*ID") == b""
    assert meter.receive(b"N?\n").startswith(b"HEWLETT-PACKARD,34401A")
    assert meter.receive(b"SYSTem:ERRor?\nSYST:ERR?\n") == b'-113,"Undefined header"\r\n+0,"No error"\r\n'
    assert re.fullmatch(rb"[+-]\d\.\d{8}E[+-]\d\d\r\n", meter.receive(b"READ?\n"))
    meter.turn(0)
    assert float(meter.receive(b"READ?\n")) == 9.9e37


def test_a_frequency_is_read_only_on_the_frequency_function(nulled):
    meter = nulled(signal="frequency")
    assert float(meter.receive(b"READ?\n")) == 0
    assert float(meter.receive(b"CONF:FREQ\nREAD?\n")) == pytest.approx(meter.null_signal_hz, abs=60)


def test_a_fluke_prompts_and_can_echo(nulled):
    meter = nulled(voltmeter="fluke45", echo=True)
    assert re.fullmatch(rb"VAL1\?\r\n[+-]\d\.\d{4}E[+-]\d\r\n=>\r\n", meter.receive(b"VAL1?\r\n"))
    assert meter.receive(b"READ?\n") == b"READ?\r\n?>\r\n"
    meter.turn(0)
    assert b"\r\n+1E+9\r\n=>" in meter.receive(b"MEAS1?\n")


def test_a_stream_sends_twice_a_second_and_never_a_stale_hour(nulled, clock):
    meter = nulled(voltmeter="stream")
    meter.emit()
    clock.advance(2)
    assert re.fullmatch(rb"([+-]\d+\.\d{3} mV\r\n){4}", meter.emit())
    clock.advance(3600)
    assert meter.emit().count(b"\n") == 20


def test_gps_sentences_parse_to_the_site_also_in_the_south_west(world, clock):
    gps = VirtualGps(world, clock, seed=1)
    gps.set_up(Site(station="S", name="", latitude=-33.45, longitude=-70.66, elevation_m=520, gravity_mgal=0))
    rmc, gga = map(pynmeagps.NMEAReader.parse, gps.emit().splitlines(keepends=True))
    assert (rmc.lat, rmc.lon, gga.lat) == pytest.approx((-33.45, -70.66, -33.45), abs=1e-4)
    assert (rmc.date, rmc.time) == (clock.now().date(), clock.now().time())
    gps.has_fix = False
    clock.advance(1)
    assert pynmeagps.NMEAReader.parse(gps.emit().splitlines(keepends=True)[0]).status == "V"


def test_the_barometer_shows_the_pressure_at_its_site(world, clock):
    barometer = VirtualBarometer(world, clock, seed=1)
    barometer.set_up(world.site("6"))
    value, unit = barometer.emit().split()
    assert (float(value), unit) == (
        pytest.approx(world.pressure_hpa(world.site("6"), clock.now()), abs=0.1),
        b"hPa",
    )

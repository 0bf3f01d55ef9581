"""A virtual Scintrex CG-5."""

from __future__ import annotations

import math
import re
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.runtime.clock import Clock
from simulator import cg5_formats as formats
from simulator.device import Device
from simulator.spring import TILT_MGAL_PER_ARCSEC2, Habits, Spring
from simulator.waves import Floats, generator
from simulator.world import Site, World

_SAMPLES_PER_S = 6
_MEMORY_ROWS = 12_000
_TILT_RANGE_ARCSEC = 1000.0
_HUNG_MGAL = 8006.527
_LEVEL_ERROR_ARCSEC = 3.0  # of the tilt sensors' zero: why a large tilt is never fully corrected


class VirtualCg5(Device):
    """Integrates 6 Hz samples by itself, keeps its rows, and sends them all when Dump is pressed.

    With `live_rows` it also sends its header at each `start`, and each row as it is taken.
    Its tide is Longman's at the world's first site, where its survey was set up.
    """

    sensor_below_top_m = 0.211

    def __init__(
        self,
        world: World,
        clock: Clock,
        *,
        serial: int | str,
        seed: int,
        form: formats.Form = "text",
        live_rows: bool = True,
        habits: Habits | None = None,
        duration_s: int = 60,
        gmt_diff_h: float = 0.0,
        clock_error_s: float = 0.0,
        applies_tide: bool = True,
    ) -> None:
        """UTC = the meter's clock + `gmt_diff_h`, were it not fast by `clock_error_s`."""
        self._world, self._clock, self._habits = world, clock, habits or Habits()
        self._form, self._live_rows, self._duration_s = form, live_rows, duration_s
        self._clock_ahead_s = clock_error_s - 3600 * gmt_diff_h
        self._lock = threading.Lock()
        self._random = generator(seed, "cg5")
        self._born_s = math.floor(clock.now().timestamp())
        self._spring = Spring(world, self._habits, seed=seed, zero_mgal=5325.0, now_s=self._born_s)
        self._header = formats.Header(
            serial=int(serial),
            start=self._shown(self._born_s),
            latitude=self._spring.site.latitude,
            longitude=self._spring.site.longitude,
            gmt_diff_h=gmt_diff_h,
            applies_tide=applies_tide,
        )
        self._memory: deque[bytes] = deque(maxlen=_MEMORY_ROWS)
        self._outgoing = bytearray()
        self._started_s: int | None = None
        self._tilt_arcsec, self._temperature_mk, self._shaking_ugal = np.zeros(2), 0.0, 0.0
        self._station = self._number(self._spring.site)
        self._hung = False

    @property
    def count(self) -> int:
        """How many readings the memory holds."""
        with self._up_to_date():
            return len(self._memory)

    def set_up(self, site: Site, *, height_m: float, station: float | None = None) -> None:
        """Stop, carry the meter to a site, level it, and key in the site's number or another `station`."""
        with self._up_to_date() as now_s:
            self._started_s, self._shaking_ugal = None, 0.0
            self._spring.set_up(site, sensor_height_m=height_m - self.sensor_below_top_m, now_s=now_s)
            self._station = self._number(site) if station is None else station
            self._tilt_arcsec = self._random.normal(0, 2, 2)
            self._temperature_mk = self._random.normal(-0.4, 0.1)

    def start(self) -> None:
        """Take one reading after another."""
        with self._up_to_date() as now_s:
            self._started_s = math.floor(now_s)
            if self._live_rows:
                self._outgoing += formats.write_header(self._form, self._header)

    def stop(self) -> None:
        """Abandon the reading in progress."""
        with self._up_to_date():
            self._started_s = None

    def dump(self) -> None:
        """Send the whole memory."""
        with self._up_to_date():
            self._outgoing += formats.write_header(self._form, self._header) + b"".join(self._memory)

    def tare(self, ugal: float) -> None:
        """Make every later reading larger, as a knock does."""
        with self._up_to_date():
            self._spring.tare(ugal)

    def tilt(self, x_arcsec: float, y_arcsec: float = 0.0) -> None:
        """Put the meter off level, or level it again with 0."""
        with self._up_to_date():
            self._tilt_arcsec = np.clip([x_arcsec, y_arcsec], -_TILT_RANGE_ARCSEC, _TILT_RANGE_ARCSEC)

    def shake(self, ugal: float) -> None:
        """Add noise of this SD to the samples, as wind does, until the next occupation."""
        with self._up_to_date():
            self._shaking_ugal = ugal

    def hang(self, hung: bool = True) -> None:
        """Stick the sensor at the end of its range, where it reads one value with an SD of 0; or free it."""
        with self._up_to_date():
            self._hung = hung

    def emit(self) -> bytes:
        with self._up_to_date():
            data = bytes(self._outgoing)
            self._outgoing.clear()
            return data

    def quiet_s(self) -> float:
        started_s = self._started_s
        if started_s is None:
            return math.inf
        return self._clock.real_s(max(started_s + self._duration_s - self._clock.now().timestamp(), 0))

    @contextmanager
    def _up_to_date(self) -> Iterator[float]:
        """Hold the lock, with every reading taken that is due, and give the time."""
        with self._lock:
            now_s = self._clock.now().timestamp()
            while self._started_s is not None and self._started_s + self._duration_s <= now_s:
                row = formats.write_row(self._form, self._read(self._started_s))
                self._memory.append(row)
                if self._live_rows:
                    self._outgoing += row
                self._started_s += self._duration_s
            yield now_s

    def _read(self, start_s: int) -> formats.Row:
        count = _SAMPLES_PER_S * self._duration_s
        times_s = start_s + (np.arange(count) + 0.5) / _SAMPLES_PER_S
        self._tilt_arcsec = self._tilt_arcsec + self._random.normal(0, 0.15, 2)  # the tripod creeps
        tilts = self._tilt_arcsec[:, None] + self._random.normal(0, 0.3, (2, count))
        temperature_mk = round(self._temperature_mk, 2)
        corrected_mgal = (
            self._spring.reading_mgal(times_s)
            + self._noise_ugal(times_s) / 1000
            - 2 * TILT_MGAL_PER_ARCSEC2 * _LEVEL_ERROR_ARCSEC * tilts.sum(axis=0)
        )
        if self._hung:
            corrected_mgal = np.full(count, _HUNG_MGAL)
        sensed_mgal = (
            corrected_mgal
            + formats.DRIFT_MGAL_PER_DAY * (times_s - self._born_s) / 86400
            + formats.TEMPCO_MGAL_PER_MK * temperature_mk
            - TILT_MGAL_PER_ARCSEC2 * (tilts**2).sum(axis=0)
        )
        misses_mgal = np.abs(corrected_mgal - corrected_mgal.mean())
        kept_mgal = corrected_mgal[misses_mgal <= 4 * corrected_mgal.std()]
        tide_ugal = self._tide_ugal(start_s + self._duration_s / 2)
        return formats.Row(
            start=self._shown(start_s),
            station=self._station,
            elevation_m=self._spring.site.elevation_m,
            gravity_mgal=kept_mgal.mean() + self._header.applies_tide * tide_ugal / 1000,
            sd_mgal=kept_mgal.std(),
            tilt_x_arcsec=round(float(tilts[0].mean()), 1),
            tilt_y_arcsec=round(float(tilts[1].mean()), 1),
            temperature_mk=temperature_mk,
            tide_ugal=tide_ugal,
            duration_s=self._duration_s,
            rejected=count - len(kept_mgal),
            samples=formats.pack_samples(self._form, sensed_mgal, tilts[0], tilts[1]),
        )

    def _noise_ugal(self, times_s: Floats) -> Floats:
        count, random = len(times_s), self._random
        sd_ugal = math.hypot(self._habits.noise_ugal * math.sqrt(60 * _SAMPLES_PER_S), self._shaking_ugal)
        spikes_ugal = (random.random(count) < self._habits.spike_share) * random.choice([-300, 300], count)
        noise_ugal: Floats = random.normal(0, sd_ugal, count) + spikes_ugal
        return noise_ugal + self._world.microseism_ugal(times_s)

    def _tide_ugal(self, middle_s: float) -> int:
        """Compute the meter's own tide correction, by its own clock."""
        header = self._header
        believed = self._shown(middle_s + 3600 * header.gmt_diff_h)
        tides = tide_correction_ugal(
            [believed], latitude=header.latitude, longitude=header.longitude, model="longman"
        )
        return round(float(tides[0]))

    def _shown(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(round(time_s + self._clock_ahead_s), UTC)

    def _number(self, site: Site) -> float:
        """Return the number to key in: the station's own, or its place in the list if it has letters."""
        if re.fullmatch(r"[0-9]{1,8}(\.[0-9]+)?", site.station):
            return float(site.station)
        stations = list(self._world.sites)
        return stations.index(site.station) + 1 if site.station in stations else 0

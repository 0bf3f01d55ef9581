"""The truth: gravity at each site, time and height. Times named `_s` count seconds since 1970."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from gravloop.corrections.apply import corrections_for
from gravloop.errors import InputError, suggestion
from gravloop.model import Reading, Station
from gravloop.parameters import Meter, OceanLoading, Options, WaveGroup
from simulator.waves import Floats, Waves, generator

_ADMITTANCE_UGAL_PER_HPA = -0.3
_HOUR_S = 3600
_BLOCK_S = 6 * _HOUR_S
_NODE_S = 180  # a straight line between nodes misses the tide by 0.01 µGal at most


@dataclass(frozen=True, kw_only=True)
class Site:
    """A station mark, and its gravity with no tide under the standard atmosphere."""

    station: str
    name: str
    latitude: float
    longitude: float
    elevation_m: float
    gravity_mgal: float
    gradient_ugal_per_m: float = 308.6
    reference: bool = False
    """The crew knows its gravity."""

    def listed(self) -> Station:
        """The site as the crew's station list has it."""
        return Station(
            station=self.station,
            name=self.name,
            latitude=self.latitude,
            longitude=self.longitude,
            elevation_m=self.elevation_m,
            gradient_ugal_per_m=self.gradient_ugal_per_m,
            gravity_mgal=self.gravity_mgal if self.reference else None,
            gravity_sd_mgal=0.003 if self.reference else None,
        )


class World:
    """Sites under one sky, one weather and one restless ground."""

    def __init__(
        self,
        sites: Iterable[Site],
        *,
        seed: int,
        microseism_ugal: float = 30.0,
        weather_hpa: float = 4.0,
        groups: tuple[WaveGroup, ...] = (),
        loading: Mapping[str, OceanLoading] | None = None,
        pole_arcsec: tuple[float, float] | None = None,
    ) -> None:
        self.sites = {site.station: site for site in sites}
        self.microseism_ugal = Waves(
            generator(seed, "microseism"), rms=microseism_ugal, shortest_s=3.5, longest_s=8
        )
        """The ground's acceleration at an array of times."""
        self._weather_hpa = Waves(
            generator(seed, "weather"), rms=weather_hpa, shortest_s=20 * _HOUR_S, longest_s=240 * _HOUR_S
        )
        self._options = Options(groups=groups, loading=dict(loading or {}), pole_arcsec=pole_arcsec)
        self._block = functools.lru_cache(maxsize=256)(self._tides_ugal)

    def site(self, word: str) -> Site:
        """The site with this station or name."""
        names = {site.name.casefold(): site for site in self.sites.values()}
        if found := self.sites.get(word) or names.get(word.casefold()):
            return found
        known = [*self.sites, *(site.name for site in self.sites.values())]
        raise InputError(f"There is no station {word}. {suggestion(word, known)}")

    def tie_ugal(self, start: str, end: str) -> float:
        """The true difference from one station's mark to another's."""
        return 1000 * (self.sites[end].gravity_mgal - self.sites[start].gravity_mgal)

    def pressure_hpa(self, site: Site, time: datetime) -> float:
        """The standard atmosphere (ISO 2533) at the site, plus the weather."""
        standard_hpa = 1013.25 * (1 - 0.0065 * site.elevation_m / 288.15) ** 5.2559
        return float(standard_hpa + self._weather_hpa(np.array([time.timestamp()]))[0])

    def gravity_mgal(self, site: Site, time: datetime, sensor_height_m: float = 0.0) -> float:
        """True gravity above a mark, without the microseism."""
        return float(self.series_mgal(site, np.array([time.timestamp()]), sensor_height_m)[0])

    def series_mgal(self, site: Site, times_s: Floats, sensor_height_m: float) -> Floats:
        """`gravity_mgal` at rising times."""
        first, last = int(times_s[0] // _BLOCK_S), int(times_s[-1] // _BLOCK_S)
        nodes_s, tides_ugal = np.hstack([self._block(site, block) for block in range(first, last + 1)])
        effects_ugal: Floats = (
            np.interp(times_s, nodes_s, tides_ugal)
            + _ADMITTANCE_UGAL_PER_HPA * self._weather_hpa(times_s)
            - site.gradient_ugal_per_m * sensor_height_m
        )
        return site.gravity_mgal + effects_ugal / 1000

    def _tides_ugal(self, site: Site, block: int) -> Floats:
        """Return a row of times, and a row with the effect of body tide, loading and pole."""
        nodes_s = np.arange(block * _BLOCK_S, (block + 1) * _BLOCK_S + 1, _NODE_S)
        readings = [
            Reading(
                id="",
                time=datetime.fromtimestamp(node_s, UTC),
                meter="",
                station=site.station,
                reading_mgal=0.0,
                latitude=site.latitude,
                longitude=site.longitude,
                elevation_m=site.elevation_m,
            )
            for node_s in nodes_s.tolist()
        ]
        made = corrections_for(
            readings, stations={site.station: site.listed()}, meter=Meter(), options=self._options
        )
        return np.array([nodes_s, -(made.tide_ugal + made.loading_ugal + made.pole_ugal)])

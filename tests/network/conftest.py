from datetime import UTC, datetime, timedelta

import pytest

from gravloop.model import Station
from gravloop.survey.results import Occupation


class Field:
    """Five stations of known gravity, and loops over them with no errors but those asked for."""

    def __init__(self):
        self.truth = {"A": 981000.0, "B": 981012.5, "C": 980950.25, "D": 981100.125, "E": 981040.0}
        self._days = 0

    def loop(self, route, *, meter="M", drift=(0.0, 0.0), errors_ugal=None, tare_at=None, sd_ugal=None):
        """A day's loop. `drift` is in µGal for the first and second power of days; errors are by position."""
        self._days += 1
        occupations = []
        for step, station in enumerate(route):
            days = (step + 0.3 * (step % 3)) / 24
            error_ugal = drift[0] * days + drift[1] * days**2 + (errors_ugal or {}).get(step, 0.0)
            value = self.truth[station] - 976_000 + self._days + error_ugal / 1000
            occupations.append(
                Occupation(
                    id=f"{self._days}.{step}",
                    time=datetime(2024, 5, 1, 8, tzinfo=UTC) + timedelta(days=self._days + days),
                    station=station,
                    meter=meter,
                    loop=f"day{self._days}",
                    mean_mgal=value,
                    gravity_mgal=value,
                    standard_error_ugal=sd_ugal,
                    after_tare=step == tare_at,
                )
            )
        return occupations

    def references(self, names, sd_mgal=0.005):
        return {n: Station(station=n, gravity_mgal=self.truth[n], gravity_sd_mgal=sd_mgal) for n in names}

    def largest_error_ugal(self, result):
        return max(1000 * abs(s.gravity_mgal - self.truth[s.station]) for s in result.stations)


@pytest.fixture
def field():
    return Field()

from datetime import UTC, datetime, timedelta

import pytest

from gravloop.model import Reading
from gravloop.parameters import Options
from gravloop.quality.check import check_survey
from gravloop.survey.replay import Survey


class Book:
    """Faultless readings with no tide, to which a test adds its fault."""

    start = datetime(2026, 3, 2, 7, tzinfo=UTC)

    def __init__(self):
        self.gravity_mgal = dict(zip("ABCDEFG", (0.0, 31.0, -42.5, 12.25, 60.5, -20.0, 7.75), strict=True))
        self.readings = []

    def visit(self, station, minute, errors_ugal=(0, 1, -1), *, meter="M", scale=1.0, **fields):
        for index, error_ugal in enumerate(errors_ugal):
            reading = Reading(
                id=f"r{len(self.readings)}",
                time=self.start + timedelta(minutes=minute + index),
                meter=meter,
                station=station,
                reading_mgal=(4000 + self.gravity_mgal[station]) / scale + error_ugal / 1000,
                **{
                    name: value[index] if isinstance(value, list) else value for name, value in fields.items()
                },
            )
            self.readings.append(reading)

    def walk(self, route, *, day=0, tares=None, off=None, drift=0, minutes=40, **fields):
        """`tares` and `off` give µGal by place in the route: from there on, and there alone."""
        for place, station in enumerate(route):
            ugal = sum(size for at, size in (tares or {}).items() if at <= place) + (off or {}).get(place, 0)
            ugal += drift * place * minutes / 1440
            self.visit(station, 1440 * day + minutes * place, (ugal, ugal + 1, ugal - 1), **fields)

    def survey(self, tide="none", **settings):
        return Survey.of(self.readings, options=Options(tide=tide), **settings)

    def check(self, *, now=None, expected=None, min_readings=None, **settings):
        return check_survey(self.survey(**settings), now=now, expected=expected, min_readings=min_readings)

    def only(self, code, **arguments):
        """The one finding, which has this code."""
        findings = self.check(**arguments)
        assert [finding.code for finding in findings] == [code]
        return findings[0]


@pytest.fixture
def book():
    return Book()


@pytest.fixture(scope="session")
def new_book():
    return Book

"""Made-up days of readings, to write straight into a journal."""

from datetime import timedelta

from gravloop.model import Reading

METER = "S265"
DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)


def reading(time, station="A", mgal=5000.0, **more):
    return Reading(
        id=f"{time:%Y%m%d%H%M%S}", time=time, meter=METER, station=station, reading_mgal=mgal, **more
    )


def day_of(start, rng, *, tare_mgal=0.0, stations="ABCBA", each=3):
    """The readings of each occupation, of a meter that drifts by 400 µGal a day."""
    day = []
    for number, station in enumerate(stations):
        times = [start + (40 * number + 2 * k) * MINUTE for k in range(each)]
        level = 5000 + ord(station[0]) + (tare_mgal if number > 2 else 0) + rng.gauss(0, 0.003)
        day.append(
            [reading(t, station, level + 0.4 * ((t - start) / DAY) + rng.gauss(0, 0.001)) for t in times]
        )
    return day


def rows_of(*days):
    return [each for day in days for occupation in day for each in occupation]

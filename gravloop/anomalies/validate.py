"""Blunders among a survey's anomalies, by the BGI's two methods."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np
from msgspec import Struct

from gravloop.anomalies.collocation import NEIGHBOURS, Covariance, fit_covariance, predict_collocation
from gravloop.anomalies.conventions import Conventions, check_choice
from gravloop.anomalies.l1 import PARABOLOID_TERMS, PLANE_TERMS, predict_l1
from gravloop.anomalies.neighbours import Floats, points_km
from gravloop.anomalies.results import (
    ANOMALY_NAMES,
    Anomalies,
    Anomaly,
    AnomalyKind,
    LeftOut,
    describe_left_out,
)
from gravloop.anomalies.screening import Screen, Screened
from gravloop.errors import InputError, listing
from gravloop.model import Station

Method = Literal["collocation", "l1-plane", "l1-paraboloid"]
FEWEST_STATIONS, MOST_STATIONS, MOST_NEIGHBOURS = 10, 500_000, 100
_METHOD_NAMES = {"collocation": "collocation", "l1-plane": "an L1 plane", "l1-paraboloid": "an L1 paraboloid"}


class _Defaults(NamedTuple):
    neighbours: int
    fewest_neighbours: int
    reject: float


# The errors of an L1 surface have longer tails, for it passes through single stations.
_DEFAULTS: dict[Method, _Defaults] = {
    "collocation": _Defaults(NEIGHBOURS, 3, 4.0),
    "l1-plane": _Defaults(7, PLANE_TERMS + 1, 5.0),
    "l1-paraboloid": _Defaults(14, PARABOLOID_TERMS + 1, 5.0),
}


class Verdict(Struct, frozen=True, kw_only=True, gc=False):
    """A station against the prediction from its good neighbours."""

    station: str
    observed_mgal: float
    predicted_mgal: float
    difference_mgal: float
    """Observed less predicted."""
    sd_mgal: float
    """Of the difference."""
    doubtful: bool


class Prediction(Struct, frozen=True, kw_only=True, gc=False):
    """The anomaly that a measurement at a place would give."""

    station: str
    latitude: float
    longitude: float
    predicted_mgal: float
    sd_mgal: float
    nearest_km: float
    """The distance to the nearest station that passed."""


class Validation(Struct, frozen=True, kw_only=True):
    method: Method
    anomaly: AnomalyKind
    neighbours: int
    radius_km: float | None
    reject: float | None
    threshold_mgal: float | None
    covariance: Covariance | None
    stations: tuple[Verdict, ...]
    predictions: tuple[Prediction, ...]
    left_out: tuple[LeftOut, ...]
    conventions: Conventions

    def doubtful(self) -> list[Verdict]:
        """List the doubtful stations, the worst first."""
        return sorted((v for v in self.stations if v.doubtful), key=lambda v: -abs(v.difference_mgal))

    def describe(self) -> list[str]:
        """Describe the outcome and the method in sentences."""
        limits = [f"{v:g} {unit}" for v, unit in ((self.reject, "SD"), (self.threshold_mgal, "mGal")) if v]
        within = f" within {self.radius_km:g} km" if self.radius_km else ""
        doubtful = len(self.doubtful())
        sentences = [
            f"Doubtful: {doubtful} of {len(self.stations)} stations (limit: {' and '.join(limits)}).",
            f"Each {ANOMALY_NAMES[self.anomaly]} anomaly was predicted by {_METHOD_NAMES[self.method]} "
            f"from up to {self.neighbours} good neighbours{within}.",
        ]
        if fit := self.covariance:
            sentences.append(f"Covariance: {fit.describe()}.")
            if far := [p.station for p in self.predictions if p.nearest_km > fit.correlation_length_km]:
                sentences.append(
                    f"No station is within the correlation length of {listing(far)}: "
                    "the prediction there is only the survey's level, and may miss by more than its SD."
                )
        if doubtful:
            sentences.append(
                "Check a doubtful station's elevation, position and gravity. It may also be a real peak."
            )
        return sentences


def validate_anomalies(
    anomalies: Anomalies,
    *,
    method: Method = "collocation",
    anomaly: AnomalyKind | None = None,
    neighbours: int | None = None,
    radius_km: float | None = None,
    reject: float | None = None,
    threshold_mgal: float | None = None,
    places: Iterable[Station] = (),
) -> Validation:
    """Compare each station with the prediction from its neighbours. Collocation also predicts at `places`.

    A station is doubtful if it misses by more than `reject` standard deviations and by more than
    `threshold_mgal`. With neither given, `reject` is 4 for collocation and 5 for L1.
    """
    places = list(places)
    check_choice("method", method, get_args(Method))
    anomaly = anomalies.choose(anomaly)
    usual, fewest, usual_reject = _DEFAULTS[method]
    neighbours = usual if neighbours is None else neighbours
    if not fewest <= neighbours <= MOST_NEIGHBOURS:
        raise InputError(f"The method {method} takes from {fewest} to {MOST_NEIGHBOURS} neighbours.")
    for name, value in {"radius": radius_km, "reject": reject, "threshold": threshold_mgal}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"The option {name} is {value:g}, and must be a positive number.")
    if places and method != "collocation":
        raise InputError("Only collocation predicts at other places. Choose that method.")
    if reject is None and threshold_mgal is None:
        reject = usual_reject

    known, left_out = anomalies.values(anomaly)
    check_count("Validation", len(known), left_out)
    order = in_order(known)
    screen = Screen(
        points=points_km([known[n][0].latitude for n in order], [known[n][0].longitude for n in order]),
        values=np.array([known[n][1] for n in order]),
        predict=partial(predict_l1, terms=PARABOLOID_TERMS if method == "l1-paraboloid" else PLANE_TERMS),
        neighbours=neighbours,
        fewest_neighbours=fewest,
        radius_km=radius_km or math.inf,
        reject=reject or 0.0,
        threshold_mgal=threshold_mgal or 0.0,
    )
    screen, screened, covariance = (
        collocate(screen) if method == "collocation" else (screen, screen.run(), None)
    )

    too_few = f"fewer than {fewest} good neighbours" + (f" within {radius_km:g} km" if radius_km else "")
    verdicts = []
    columns = (
        each[np.argsort(order)].tolist() for each in (screened.predicted, screened.sd, screened.doubtful)
    )
    for (station, value), predicted, sd, doubtful in zip(known, *columns, strict=True):
        if math.isnan(predicted):
            left_out.append(LeftOut(station.station, too_few))
            continue
        verdicts.append(
            Verdict(
                station=station.station,
                observed_mgal=value,
                predicted_mgal=predicted,
                difference_mgal=value - predicted,
                sd_mgal=sd,
                doubtful=doubtful,
            )
        )
    predictions, unpredicted = _predict_at(places, screen, screened, too_few)
    return Validation(
        method=method,
        anomaly=anomaly,
        neighbours=neighbours,
        radius_km=radius_km,
        reject=reject,
        threshold_mgal=threshold_mgal,
        covariance=covariance,
        stations=tuple(verdicts),
        predictions=tuple(predictions),
        left_out=(*left_out, *unpredicted),
        conventions=anomalies.conventions,
    )


def in_order(known: list[tuple[Anomaly, float]]) -> list[int]:
    """Sort the stations' indices by position, so that the order of the list cannot change a result."""
    return sorted(range(len(known)), key=lambda n: (known[n][0].latitude, known[n][0].longitude, known[n][1]))


def check_count(purpose: str, count: int, left_out: list[LeftOut]) -> None:
    if count < FEWEST_STATIONS:
        need = f"{purpose} needs {FEWEST_STATIONS} stations with an anomaly, and there are {count}."
        raise InputError("\n".join([need, *describe_left_out(left_out), "Add the neighbouring surveys."]))
    if count > MOST_STATIONS:
        raise InputError(f"{purpose} takes {MOST_STATIONS} stations, not {count}. Split the list by area.")


def collocation_screen(points: Floats, values: Floats) -> Screen:
    """Set up the default screening, for `collocate`."""
    neighbours, fewest, reject = _DEFAULTS["collocation"]
    predict = partial(predict_l1, terms=PLANE_TERMS)
    return Screen(
        points=points,
        values=values,
        predict=predict,
        neighbours=neighbours,
        fewest_neighbours=fewest,
        reject=reject,
    )


def collocate(screen: Screen) -> tuple[Screen, Screened, Covariance]:
    """Screen by collocation. An L1 plane goes first, as blunders would inflate the fitted noise."""
    usual, fewest, _ = _DEFAULTS["l1-plane"]
    plain = replace(screen, reject=_DEFAULTS["collocation"].reject, threshold_mgal=0.0)
    suspects = replace(plain, neighbours=usual, fewest_neighbours=fewest).run().doubtful
    for final in (plain, screen):
        covariance = fit_covariance(screen.points[~suspects], screen.values[~suspects])
        fitted = replace(final, predict=partial(predict_collocation, covariance=covariance))
        screened = fitted.run(suspects)
        suspects = screened.doubtful
    return fitted, screened, covariance


def _predict_at(
    places: list[Station], screen: Screen, screened: Screened, too_few: str
) -> tuple[list[Prediction], list[LeftOut]]:
    left_out, located = [], []
    for place in places:
        latitude, longitude = place.latitude, place.longitude
        if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 360):
            left_out.append(LeftOut(place.station, "no position to predict at"))
        else:
            located.append((place.station, latitude, longitude))
    if not located:
        return [], left_out
    _, latitudes, longitudes = zip(*located, strict=True)
    columns = (each.tolist() for each in screen.at(points_km(latitudes, longitudes), screened))
    predictions = []
    for (name, latitude, longitude), value, sd, nearest_km in zip(located, *columns, strict=True):
        if math.isnan(value):
            left_out.append(LeftOut(name, too_few))
            continue
        predictions.append(
            Prediction(
                station=name,
                latitude=latitude,
                longitude=longitude,
                predicted_mgal=value,
                sd_mgal=sd,
                nearest_km=nearest_km,
            )
        )
    return predictions, left_out

"""The pages that list campaigns, compare two, and follow a station across all."""

from __future__ import annotations

from datetime import UTC, datetime
from functools import partial
from typing import Any

from starlette.requests import Request

from gravloop.errors import InputError, suggestion
from gravloop.survey.campaigns import current
from office.analysis import campaigns
from office.analysis.jobs import run_job
from office.analysis.results import Missing
from office.plots import Series, series_plot
from office.web.api import Endpoint
from office.web.data import PageData
from office.web.pages import page
from office.web.query import required, window


async def _campaigns(_: Request, data: PageData) -> dict[str, Any]:
    today = datetime.now(UTC).date()
    shown = current(data.feed.campaigns, today)
    return {"current": shown and shown.name, "today": today.isoformat()}


async def _compare(request: Request, data: PageData) -> dict[str, Any]:
    before, after = required(request, "before"), required(request, "after")
    for name in (before, after):
        if name not in data.campaign_names:
            raise Missing(f"There is no campaign {name}. {suggestion(name, data.campaign_names)}")
    if before == after:
        raise InputError("A campaign cannot be compared with itself. Choose two.")
    make = partial(run_job, campaigns.compare, data.shared.journal, before, after)
    result = data.slow.get((before, after), data.feed.position, make)
    changes = result.value.comparison.changes if result.value else ()
    ordered = sorted(changes, key=lambda each: 1 if each.p_value is None else each.p_value)
    return {"result": result, "changes": window(request, 50).plain(ordered)}


async def _across(request: Request, data: PageData) -> dict[str, Any]:
    name = required(request, "name")
    make = partial(run_job, campaigns.station_values, data.shared.journal, data.campaign_names)
    result = data.slow.get("stations", data.feed.position, make)
    values: list[campaigns.StationValue] = (result.value or {}).get(name, [])
    alike = [each for each in values if each.relative_to == values[-1].relative_to]
    changes_ugal = {each.campaign: 1000 * (each.gravity_mgal - alike[0].gravity_mgal) for each in alike}
    series = Series(
        "",
        [each.time for each in alike],
        list(changes_ugal.values()),
        [each.sd_ugal for each in alike],
        line=True,
        tips=list(changes_ugal),
    )
    return {
        "result": result,
        "rows": [(each, changes_ugal.get(each.campaign)) for each in values],
        "plot": series_plot([series], title=f"{name} across campaigns", y_label="Change, µGal", levels=[0]),
    }


ENDPOINTS: dict[str, Endpoint] = {
    "/campaigns": page("campaigns", _campaigns, live=True),
    "/compare": page("compare", _compare, live=True),
    "/across": page("across", _across, live=True),
}

"""Plots as inline SVG, for the web page and the report.

They need no script, style sheet or id, and take the page's text colour. Each fills the width of the block,
such as a `<figure>`, that it is put in, and at its default `width` can be read on a phone. Shape always says
what colour says.
"""

from office.plots.drift import drift_plot
from office.plots.map import Place, places_of, station_map, ties_of
from office.plots.series import Series, series_plot

__all__ = ["Place", "Series", "drift_plot", "places_of", "series_plot", "station_map", "ties_of"]

"""Reading a digital elevation model, in any format and projection that rasterio reads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gravloop.anomalies.neighbours import Floats
from gravloop.errors import InputError, needs_extra

Heights = NDArray[np.float32]
_PURPOSE = "A terrain correction"
_HEIGHT_RANGE_M = (-11_500, 9_000)
_UNDECLARED_HOLE = -9999
_FOOT_M = 0.3048
_CACHE_MB = 64
_STENCIL_CELLS = 4.0


class ElevationModel:
    """An open raster of heights. Pixel coordinates count from the outer corner of the first cell."""

    def __init__(self, dataset: Any, path: Path, crs: str | None) -> None:
        pyproj = needs_extra("pyproj", _PURPOSE)
        if not dataset.count or dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError("this raster has no band of heights with a place on the Earth.", file=path)
        if not crs and not dataset.crs:
            remedy = "Put its .prj file beside it, or give --terrain-crs, such as EPSG:32631."
            raise InputError(f"the elevation model does not state its projection. {remedy}", file=path)
        try:
            system = pyproj.CRS(crs or dataset.crs.to_wkt())
            self._from_wgs84 = pyproj.Transformer.from_crs(4326, system.to_2d(), always_xy=True)
        except pyproj.exceptions.ProjError:
            message = "the projection is not known. Give its EPSG code, as in --terrain-crs EPSG:32631."
            raise InputError(message, file=path) from None
        self._dataset, self._path, self._geod = dataset, path, pyproj.Geod(ellps="WGS84")
        self.geographic = bool(system.is_geographic)
        self.rows, self.columns = int(dataset.height), int(dataset.width)
        units = [dataset.units[0] or "", *(a.unit_name for a in system.axis_info if a.direction == "up")]
        in_feet = any(word in unit.lower() for unit in units for word in ("ft", "foot", "feet"))
        self._unit_m = _FOOT_M if in_feet else 1.0

    def pixels(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the column and row of each WGS84 position. Both are infinite if the projection fails."""
        x, y = self._from_wgs84.transform(longitude.tolist(), latitude.tolist())
        x, y = np.array(x), np.array(y)
        with np.errstate(invalid="ignore"):
            if self.geographic:  # the model may count longitudes from 0 to 360
                middle = _apply(self._dataset.transform, self.columns / 2, self.rows / 2)[0]
                x = (x - middle + 180) % 360 + middle - 180
            return np.column_stack(_apply(~self._dataset.transform, x, y))

    def ground_map(self, column: float, row: float) -> Floats:
        """Return how an offset of u columns and v rows from a place becomes metres on the ground.

        The two rows are the coefficients of u, v, u², uv and v² in x and y. The x axis runs along the
        model's rows. This takes out the projection's scale and shear, and the convergence of meridians.
        """
        v, u = _STENCIL_CELLS * (np.indices((3, 3)).reshape(2, -1) - 1)
        places = _apply(self._dataset.transform, column + u, row + v)
        longitude, latitude = self._from_wgs84.transform(*places, direction="INVERSE")
        centre, along_row = 4, 5
        azimuth, _, metres = self._geod.inv(
            np.full(9, longitude[centre]), np.full(9, latitude[centre]), longitude, latitude
        )
        turn = np.radians(azimuth - azimuth[along_row])
        terms = np.column_stack([u, v, u * u, u * v, v * v])
        return np.asarray((metres * np.array([np.cos(turn), np.sin(turn)])) @ np.linalg.pinv(terms).T)

    def heights_m(self, left: int, top: int, right: int, bottom: int) -> Heights:
        """Read a window that lies inside the model. Holes are NaN."""
        dataset, window = self._dataset, ((top, bottom), (left, right))
        try:
            heights: Heights = dataset.read(1, window=window, out_dtype="float32")
            holes = dataset.read_masks(1, window=window) == 0
        except OSError:
            raise InputError("the model is cut short or damaged. Copy it again.", file=self._path) from None
        holes |= heights == _UNDECLARED_HOLE
        heights[holes] = np.nan
        heights *= dataset.scales[0] * self._unit_m
        heights += dataset.offsets[0] * self._unit_m
        heights[(heights < _HEIGHT_RANGE_M[0]) | (heights > _HEIGHT_RANGE_M[1])] = np.nan
        return heights


@contextmanager
def open_model(path: Path, crs: str | None = None) -> Iterator[ElevationModel]:
    """Open an elevation model. `crs` takes the place of the projection that the file states."""
    rasterio = needs_extra("rasterio", _PURPOSE)
    if not path.exists():
        raise InputError("there is no such elevation model. Check the name.", file=path)
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_MB * 2**20):
        try:
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                dataset = rasterio.open(path.resolve())
        except (rasterio.errors.RasterioError, UnicodeError):
            remedy = "Give a GeoTIFF, an ESRI ASCII grid, or another raster that GDAL reads."
            raise InputError(f"this cannot be read as an elevation model. {remedy}", file=path) from None
        with dataset:
            yield ElevationModel(dataset, path, crs)


def _apply(transform: Any, x: Floats | float, y: Floats | float) -> tuple[Any, Any]:
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f

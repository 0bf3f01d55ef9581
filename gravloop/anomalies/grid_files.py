"""Writing a grid as GeoTIFF or netCDF. Both state what the anomalies mean."""

from __future__ import annotations

import io

import numpy as np

from gravloop.anomalies.grid import Grid
from gravloop.errors import needs_extra
from gravloop.version import VERSION

_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)


def write_geotiff(grid: Grid) -> bytes:
    """Write two bands in mGal: the anomaly, and its standard deviation."""
    rasterio, lattice = needs_extra("rasterio", "A GeoTIFF"), grid.lattice
    west, north = lattice.x[0] - lattice.x_step / 2, lattice.y[-1] + lattice.y_step / 2
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=lattice.x.size,
            height=lattice.y.size,
            count=2,
            dtype="float32",
            nodata=np.nan,
            crs="EPSG:4326" if lattice.projection is None else lattice.projection.to_wkt(),
            transform=rasterio.Affine(lattice.x_step, 0, west, 0, -lattice.y_step, north),
            compress="deflate",
        ) as raster:
            raster.write(np.array([grid.values_mgal[::-1], grid.sd_mgal[::-1]], "float32"))
            raster.descriptions, raster.units = (grid.title(), "Standard deviation"), ("mGal", "mGal")
            raster.update_tags(**_attributes(grid))
        return bytes(memory.read())


def write_netcdf(grid: Grid) -> bytes:
    """Write classic netCDF by the CF conventions, with the variables `anomaly`, `sd` and `stations`."""
    from scipy.io import netcdf_file

    lattice, buffer = grid.lattice, io.BytesIO()
    if lattice.projection is None:
        axes = {"lat": ("latitude", "degrees_north"), "lon": ("longitude", "degrees_east")}
        mapping = {"grid_mapping_name": "latitude_longitude", "crs_wkt": _WGS84}
    else:
        unit = lattice.projection.axis_info[0].unit_name.replace("metre", "m").replace(" ", "_")
        axes = {"y": ("projection_y_coordinate", unit), "x": ("projection_x_coordinate", unit)}
        mapping = lattice.projection.to_cf()
    with netcdf_file(buffer, "w") as file:
        _set(file, Conventions="CF-1.8", **_attributes(grid))
        for (name, (meaning, unit)), centres in zip(axes.items(), (lattice.y, lattice.x), strict=True):
            file.createDimension(name, centres.size)
            variable = file.createVariable(name, "d", (name,))
            variable[:] = centres
            _set(variable, standard_name=meaning, units=unit)
        for name, values, meaning, unit in (
            ("anomaly", grid.values_mgal, grid.title(), "mGal"),
            ("sd", grid.sd_mgal, "Standard deviation", "mGal"),
            ("stations", grid.counts, "Stations in the cell", "1"),
        ):
            variable = file.createVariable(name, "f", tuple(axes))
            variable[:] = values
            _set(variable, long_name=meaning, units=unit, grid_mapping="crs", _FillValue=np.float32("nan"))
        variable = file.createVariable("crs", "i", ())
        variable.data[()] = 0
        _set(variable, **mapping)
        file.flush()
        return buffer.getvalue()


def _set(target: object, **attributes: object) -> None:
    """Set netCDF attributes. scipy would refuse text beyond ASCII, and round a float to 32 bits."""
    for name, value in attributes.items():
        if isinstance(value, str):
            setattr(target, name, value.encode(errors="replace"))
        else:
            setattr(target, name, np.float64(value) if isinstance(value, float) else value)


def _attributes(grid: Grid) -> dict[str, str]:
    described = {name.lower().replace(" ", "_"): text for name, text in grid.conventions.describe().items()}
    return {
        "title": grid.title(),
        "source": f"gravloop {VERSION}",
        "covariance": grid.covariance.describe(),
    } | described

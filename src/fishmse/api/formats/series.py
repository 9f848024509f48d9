"""The annual series that FLR and Slick are given."""

from collections.abc import Iterator

import xarray as xr

from fishmse.report.source import Results

# Annual series, under FLR's codes.
SERIES = {
    "SB0": ("B/B0", "Spawner biomass over its unfished level"),
    "SBMSY": ("B/Bmsy", "Spawner biomass over that at MSY"),
    "FMSY": ("F/Fmsy", "Fishing mortality over that at MSY"),
    "C": ("Catch (t)", "Catch in tonnes"),
}


def slabs(cube: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for scenario in cube.scenario.values:
        for start in range(0, cube.sizes["mp"], 256):
            yield scenario, cube.sel(scenario=scenario).isel(mp=slice(start, start + 256)).load()


def series(results: Results, cube: xr.Dataset, scenario: str) -> tuple[xr.DataArray, xr.DataArray]:
    """History (code, replicate, year), and the projection (code, replicate, mp, year)."""
    chosen, labels = cube.replicate.values, cube.mp.values.tolist()
    stock = results.diagnostics(scenario).sel(replicate=chosen)
    annual = results.trajectories(labels, scenario).sel(replicate=chosen)

    def coded(status: xr.DataArray, f: xr.DataArray, catch: xr.DataArray) -> xr.DataArray:
        parts = [
            status,
            status * stock.b0 / stock.b_msy,
            f / stock.f_msy,
            catch.broadcast_like(status),
        ]
        return xr.Dataset(dict(zip(SERIES, parts, strict=True))).to_dataarray("code")

    past = coded(stock.history_status, stock.history_f, stock.history_catch)
    future = coded(annual.status, annual.f, annual.catch)
    return past.transpose("code", "replicate", "year"), future.transpose(
        "code", "replicate", "mp", "year"
    )

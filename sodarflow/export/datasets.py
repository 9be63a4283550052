"""Any of sodarflow's datasets as a file of the kind that its name asks for."""

from collections.abc import Sequence

import xarray as xr

from sodarflow.catalog.conventions import described
from sodarflow.compute.confidence import with_intervals
from sodarflow.errors import warn
from sodarflow.export.arrays import write_netcdf, write_zarr
from sodarflow.export.origin import PROVENANCE, write_beside
from sodarflow.export.partitions import station_years, write_partitions
from sodarflow.export.tables import stream_csv, stream_parquet
from sodarflow.export.tidy import tidy
from sodarflow.output_files import STDOUT, Target, suffix_of

KINDS = (".nc", ".zarr", ".csv", ".parquet")


def kind_of(target: Target, kinds: tuple[str, ...] = KINDS) -> str:
    return ".csv" if str(target) == STDOUT else suffix_of(target, kinds, ", or give - to print CSV")


def write(dataset: xr.Dataset, target: Target) -> None:
    """Write statistics, a climatology or an analysis to .nc, .zarr, .csv or .parquet; "-" prints CSV.

    Lazy data are loaded a month at a time.
    An existing file is replaced only if it is an earlier export, and only once the new one is whole.
    """
    write_all([dataset], target)


def write_all(datasets: Sequence[xr.Dataset], target: Target, *, wide: bool = False) -> None:
    """Write the datasets' rows as one table; netCDF and Zarr take one dataset."""
    kind = kind_of(target)
    datasets = [described(dataset) for dataset in datasets]
    if kind in (".nc", ".zarr"):
        (dataset,) = datasets
        (write_netcdf if kind == ".nc" else write_zarr)(dataset, target)
    elif kind == ".parquet":
        stream_parquet(tidy(datasets, wide=wide), target, _shared_attrs(datasets))
    else:
        stream_csv(tidy(datasets, wide=wide), target)
        write_beside(datasets[0].attrs.get(PROVENANCE), target)


def write_network(network: xr.Dataset, target: Target, *, wide: bool = False) -> None:
    """As a table it has only the rows with a value, and as Parquet a folder for each station and year."""
    kind = kind_of(target)
    if kind in (".nc", ".zarr"):
        write_all([network], target)
        return
    network = described(network)
    tables = station_years(network, wide=wide)
    if kind == ".parquet":
        write_partitions(tables, target, _shared_attrs([network]))
    else:
        stream_csv((table for _, _, table in tables), target)
        write_beside(network.attrs.get(PROVENANCE), target)


def with_limits(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its 90% limits, and a warning if it has none."""
    extended = with_intervals(dataset)
    if len(extended) == len(dataset):
        whose = f" for {dataset.attrs['station']}" if "station" in dataset.attrs else ""
        message = f"There are no 90% intervals{whose}: these data have no standard errors."
        warn(message)
    return extended


def _shared_attrs(datasets: Sequence[xr.Dataset]) -> dict[str, str]:
    first, *others = ({key: str(value) for key, value in dataset.attrs.items()} for dataset in datasets)
    return {key: value for key, value in first.items() if all(other.get(key) == value for other in others)}

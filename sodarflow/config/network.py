"""A whole configuration: the archive, its stations and where the work runs."""

from typing import Any, Literal

from pydantic import Field

from sodarflow.config.settings import Processing, Settings, Texts
from sodarflow.config.values import Model, Zone


class Station(Settings):
    """One instrument at one place."""

    source: Texts = Field(min_length=1, description="A folder, a glob or an fsspec URL; or a list of them.")
    ignore: Texts = Field((), description="Patterns of file names to pass over.")
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north. Default: the files' own.")
    longitude: float | None = Field(None, ge=-180, le=360, description="Degrees east.")
    altitude: float | None = Field(None, description="Of the ground, m above sea level.")
    serial: str | None = Field(None, description="The instrument's serial number.")
    shared_source: bool = Field(
        False, description="The source holds other instruments too: skip records of another serial or place."
    )
    timezone: Zone | None = Field(
        None, description="For daily cycles. Default: the clock's zone if not UTC, else from the longitude."
    )


class ClimatologySettings(Model):
    heights: tuple[float, ...] | None = Field(
        None, description="Common heights, m. Default: the stations' own."
    )
    jet_ceiling: float = Field(200.0, gt=0, description="Jets are counted in profiles that reach this, m.")
    shear_heights: tuple[float, float] | None = Field(
        None, description="For mean shear. Default: the lowest and highest with 70% coverage."
    )


class Cluster(Model):
    """Where Dask runs."""

    kind: Literal["local", "slurm", "kubernetes"] = Field("local", description="The cluster to start.")
    scheduler: str | None = Field(None, description="Address of a running scheduler, used instead.")
    workers: int | None = Field(None, ge=1, description="How many workers. Default locally: one per core.")
    options: dict[str, Any] = Field({}, description="Passed to LocalCluster, SLURMCluster or KubeCluster.")


class Config(Model):
    """`sodarflow.yaml`. Once loaded, paths are absolute and each station holds the `processing` defaults."""

    archive: str = Field("./archive", description="A folder, relative to this file, or s3://bucket/prefix.")
    processing: Processing = Field(Processing(), description="Defaults that a station may override.")
    climatology: ClimatologySettings = Field(ClimatologySettings(), description="How stations are summed up.")
    cluster: Cluster = Field(Cluster(), description="Where Dask runs.")
    stations: dict[str, Station] = Field(min_length=1, description="The stations, by name.")

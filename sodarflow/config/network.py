"""A whole configuration: the archive, its stations and where the work runs."""

import os
import re
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from sodarflow.config.secrets import is_user_name, public_name
from sodarflow.config.settings import Processing, Settings
from sodarflow.config.uncertainty import Uncertainty
from sodarflow.config.values import Duration, Heights, Model, Text, Texts, Zone
from sodarflow.errors import suggestion


@dataclass(frozen=True)
class _AsWritten:
    """What the configuration says where a text was filled in or made absolute."""

    texts: dict[str, str] = field(default_factory=dict, compare=False)
    folder: Path | None = field(default=None, compare=False)


class Station(Settings):
    """One instrument at one place."""

    source: Texts = Field(repr=False, description="A folder, a glob or an fsspec URL; or a list of them.")
    ignore: Texts = Field((), description="Patterns of file names to pass over.")
    formerly: Texts = Field((), description="The station's earlier name, whose records it keeps.")
    keep_originals: bool = Field(
        True,
        description="Keep each source file's bytes. Turn it off only if the source is a lasting archive.",
    )
    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north. Default: the files' own.")
    longitude: float | None = Field(None, ge=-180, le=360, description="Degrees east.")
    altitude: float | None = Field(None, ge=-500, le=9000, description="Of the ground, m above sea level.")
    serial: str | None = Field(None, description="The instrument's serial number.")
    shared_source: bool = Field(
        False, description="The source holds other instruments too: skip records of another serial or place."
    )
    timezone: Zone | None = Field(
        None,
        description="For daily cycles. Default: the stamps' zone if not UTC, else from the longitude.",
    )
    _written: _AsWritten = PrivateAttr(default_factory=_AsWritten)
    uncertainty: Uncertainty = Field(Uncertainty(), description="Your own parts of `site`'s uncertainty.")

    @field_validator("source")
    @classmethod
    def _not_empty(cls, source: tuple[str, ...]) -> tuple[str, ...]:
        if not source:
            raise ValueError("name the folder that holds the station's files")
        return source

    @field_validator("serial", mode="before", json_schema_input_type=str | int | None)
    @classmethod
    def _blank_is_none(cls, serial: Any) -> Any:
        return None if serial == "" else serial

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        return self

    def located(self, sources: tuple[str, ...], written: dict[str, str], folder: Path) -> Self:
        station = self.model_copy(update={"source": sources})
        station._written = _AsWritten(written, folder)
        return station

    def as_written(self, text: str) -> str:
        """One of its texts with the variables' names for their values, and without a login or a token."""
        written = self._written.texts.get(text, text)
        return public_name(written) if "://" in written else written

    def public_names(self) -> set[str]:
        """Of the folders and files that its sources spell out, less those above the configuration."""
        folder, written = self._written.folder, map(self.as_written, self.source)
        paths = (os.path.relpath(text, folder) if folder and text[0] == "/" else text for text in written)
        return {name for path in paths for name in re.split(r"[/\\]", path) if not is_user_name(name)}

    def stored(self) -> dict[str, Any]:
        """The settings as they may be published. Those that decide no number are as they were written."""
        stored = super().stored() | {"serial": self.serial and self.as_written(self.serial)}
        for key in ("source", "ignore", "formerly"):
            stored[key] = [
                public_name(self.as_written(text), self._written.folder) for text in getattr(self, key)
            ]
        return {key: value for key, value in stored.items() if key != "formerly" or value}


class ClimatologySettings(Model):
    heights: Heights | None = Field(None, description="Common heights, m. Default: the gates, if few.")
    jet_ceiling: float | None = Field(
        None, gt=0, description="Jets are counted under this, m. Default: each station's usual reach."
    )
    shear_heights: Heights | None = Field(
        None, description="For mean shear. Default: the deepest pair that the most stations cover well."
    )

    @field_validator("shear_heights")
    @classmethod
    def _two_above_ground(cls, heights: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if heights is not None and (len(heights) != 2 or heights[0] == 0):
            raise ValueError("give a lower and an upper height above the ground, like [40, 100]")
        return heights


class Publishing(Model):
    """How the archive is cited, and what `series/` holds for other tools."""

    title: Text = Field("Wind and turbulence climatology", description="The archive's name in citations.")
    creator: Text | None = Field(None, description="The person or institution that citations name.")
    licence: Text | None = Field(None, description="The terms of use, such as CC-BY-4.0.")
    series: bool = Field(True, description="Keep each station's statistics as plain Zarr in series/.")
    variables: Texts | None = Field(
        None, description="Their variables, or all. Default: the wind, its errors, turbulence and flags."
    )

    @field_validator("variables")
    @classmethod
    def _known(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        from sodarflow.schema import VARIABLES  # NumPy takes long to import

        for name in set(names or ()) - {"all", *VARIABLES}:
            raise ValueError(f"there is no variable '{name}'. {suggestion(name, VARIABLES).rstrip('.')}")
        return names


class Health(Model):
    """What `sodarflow health` reports."""

    silent_after: Duration = Field(
        timedelta(hours=24),
        gt=timedelta(0),
        description="How long a station may send no records.",
        json_schema_extra={"default": "24h"},
    )
    ignore: dict[Text, Texts] = Field({}, description="For a station, the checks that are not reported.")


class Cluster(Model):
    """Where Dask runs."""

    kind: Literal["local", "slurm", "kubernetes"] = Field("local", description="The cluster to start.")
    scheduler: str | None = Field(None, description="Address of a running scheduler, used instead.")
    workers: int | None = Field(None, ge=1, description="How many workers. Default locally: one per core.")
    options: dict[str, Any] = Field(
        {}, repr=False, description="Passed to LocalCluster, SLURMCluster or KubeCluster."
    )


class Config(Model):
    """The content of sodarflow.yaml."""

    archive: Text = Field("./archive", description="A folder, relative to this file, or s3://bucket/prefix.")
    processing: Processing = Field(Processing(), description="Defaults that a station may override.")
    climatology: ClimatologySettings = Field(ClimatologySettings(), description="How stations are summed up.")
    publish: Publishing = Field(Publishing(), description="The citation, and what series/ holds.")
    health: Health = Field(Health(), description="What `sodarflow health` reports.")
    cluster: Cluster = Field(Cluster(), description="Where Dask runs.")
    stations: dict[Text, Station] = Field(min_length=1, description="The stations, by name.")

    @field_validator("stations")
    @classmethod
    def _earlier_names_are_free(cls, stations: dict[str, Station]) -> dict[str, Station]:
        for name, station in stations.items():
            for earlier in stations.keys() & station.formerly:
                raise ValueError(f"'{name}' was formerly '{earlier}', which is still listed. Remove one")
        return stations

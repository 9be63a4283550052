"""Archives built from winds that a test chose."""

import yaml

import sodarflow
from sodarflow import pipeline
from sodarflow.config import load_config


def write_winds(winds, path):
    """A dataset of (time, height) as a wind table."""
    path.parent.mkdir(parents=True, exist_ok=True)
    winds.drop_vars("time_bounds", errors="ignore").to_dataframe().dropna(how="all").to_csv(
        path, float_format="%.3f"
    )


def publish(folder, stations, **climatology):
    document = {"cluster": {"workers": 1}, "climatology": climatology, "stations": stations}
    (folder / "sodarflow.yaml").write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")
    report = pipeline.run(load_config(folder / "sodarflow.yaml"))
    assert [station.error for station in report.stations if station.error] == []
    return sodarflow.open_catalog(folder / "archive")

"""Findings of the health checks in Prometheus's text format."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from sodarflow.maintenance.health.findings import CHECKS, Finding
from sodarflow.output_files import Target, replacing

_PREFIX = "sodarflow_"


def metrics(findings: Sequence[Finding], last_data: Mapping[str, datetime | None], checked: datetime) -> str:
    """Every station has a count for every check, since an alert cannot see a series that is absent."""
    counts = Counter((each.station, each.check) for each in findings)
    since: dict[tuple[str, str], datetime] = {}
    for each in sorted(findings, key=lambda each: each.since):
        since.setdefault((each.station, each.check), each.since)
    gauges: dict[tuple[str, str], Mapping[tuple[str, ...], float]] = {
        ("health_findings", "Findings of a check at a station."): {
            (station, check): counts[station, check] for station in last_data for check in CHECKS
        },
        ("health_finding_since_timestamp_seconds", "When the earliest of those findings began."): {
            key: _seconds(moment) for key, moment in since.items()
        },
        ("last_data_timestamp_seconds", "The end of a station's last record."): {
            (station,): _seconds(moment) for station, moment in last_data.items() if moment
        },
        ("health_checked_timestamp_seconds", "The moment that was judged."): {(): _seconds(checked)},
    }
    lines = []
    for (name, meaning), values in gauges.items():
        lines += [f"# HELP {_PREFIX}{name} {meaning}", f"# TYPE {_PREFIX}{name} gauge"]
        lines += [f"{_PREFIX}{name}{_labels(key)} {value:.0f}" for key, value in values.items()]
    return "\n".join(lines) + "\n"


def write_metrics(text: str, target: Target) -> None:
    """In one step, so that a collector never reads half of the file."""
    with replacing(
        target, lambda path: path.read_bytes().startswith(f"# HELP {_PREFIX}".encode())
    ) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=UTC).timestamp()


def _labels(values: tuple[str, ...]) -> str:
    escaped = (value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for value in values)
    pairs = [f'{name}="{value}"' for name, value in zip(("station", "check"), escaped, strict=False)]
    return f"{{{','.join(pairs)}}}" if pairs else ""

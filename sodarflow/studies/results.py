"""What the results of studies share."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

import pandas as pd

from sodarflow.climatology.figures import roses
from sodarflow.records import Floats


class Advised(str):
    """A finding whose `fact` is for every reader, and is followed by advice for the analyst."""

    fact: str

    def __new__(cls, fact: str, advice: str = "") -> Self:
        finding = super().__new__(cls, f"{fact} {advice}".strip())
        finding.fact = fact
        return finding


def for_a_client(findings: Iterable[str]) -> list[str]:
    return [finding.fact if isinstance(finding, Advised) else finding for finding in findings]


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    def rose_weights(self: Any) -> Floats:
        """Of the `series` that the figures rest on, as `climatology.figures.roses` takes them."""
        return roses.weights_of(*self.series[["wind_speed", "wind_from_direction", "weight"]].to_numpy().T)

    def figures(self) -> dict[str, Any]:
        """The single values, without the tables."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if not isinstance(value, pd.DataFrame | pd.Series | Result | list | dict)
        }

    def __repr__(self) -> str:
        figures = self.figures()
        lines = [
            f"  {name}: {value:.4g}" if isinstance(value, float) else f"  {name}: {value}"
            for name, value in figures.items()
        ]
        others = ", ".join(field.name for field in fields(self) if field.name not in figures)
        return "\n".join([f"<sodarflow {type(self).__name__}>", *lines, f"  also: {others}"])

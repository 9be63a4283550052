"""Timing on one core, and a measurement beside its target."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from statistics import median

import psutil


@dataclass(frozen=True)
class Result:
    work: str
    value: float
    unit: str
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and self.value >= (self.at_least or 0)

    def __str__(self) -> str:
        target = (
            f"≤ {self.at_most:g}" if self.at_most is not None else self.at_least and f"≥ {self.at_least:g}"
        )
        met = ("yes" if self.met else "NO") if target else ""
        return f"| {self.work} | {self.value:.3g} {self.unit} | {target or ''} | {met} | {self.detail} |"


@contextmanager
def one_core() -> Iterator[None]:
    """Keep every thread on one core, those of Zarr, Icechunk and Arrow too. Linux only."""
    cores = psutil.Process().cpu_affinity()

    def confine(allowed: list[int]) -> None:
        for thread in psutil.Process().threads():
            with suppress(psutil.NoSuchProcess):
                psutil.Process(thread.id).cpu_affinity(allowed)

    confine(cores[:1])
    try:
        yield
    finally:
        confine(cores)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def processor_seconds(*works: Callable[[], object], repeats: int) -> list[float]:
    """The median processor time of each, in all threads together. They take turns, to share any noise."""

    def once(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    rounds = [[once(work) for work in works] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def best(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The shortest time of each on one core, after a warm-up. They take turns, to share any noise."""
    with one_core():
        rounds = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]

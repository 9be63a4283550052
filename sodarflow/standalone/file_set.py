"""Reading many files through Dask, and handing out their records by UTC day."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

from sodarflow import progress
from sodarflow.compute.days import DayRecords
from sodarflow.compute.extents import missing_settings
from sodarflow.compute.schedule import Schedule
from sodarflow.config import Settings
from sodarflow.config.secrets import redact
from sodarflow.errors import FormatError, Problem
from sodarflow.records import Contents, Declared, Extent, Sourced, stray_days
from sodarflow.sources.paths import Paths, list_files, read_file
from sodarflow.standalone.record_datasets import Loaded

Result = TypeVar("Result")

# Records beyond this are read again when their day comes, so that memory does not grow with the files.
_MOST_KEPT_BYTES = 2**29
_BATCH_BYTES = 2**27
_BATCH = 32
_DAYS_OF_AVERAGES = 128  # in one task
_LISTED_ERRORS = 5


@dataclass(frozen=True)
class _Portion:
    """What is remembered of one written day of a file."""

    extent: Extent
    declared: Declared
    count: int


@dataclass(frozen=True)
class _File:
    path: str
    portions: list[_Portion]
    records: list[Sourced] | None  # one for each portion, while they are kept
    size: int
    problems: list[Problem]
    error: FormatError | None = None


def _read(path: str, settings: Settings) -> _File:
    name = redact(path)
    try:
        contents = read_file(path, settings)
    except FormatError as error:
        return _File(path, [], [], 0, [Problem(str(error).removeprefix(name).lstrip(":, "), name)], error)
    return _file(path, contents)


def _file(path: str, contents: Contents) -> _File:
    days, extents = [], []
    for records, edges in (each.in_days() for each in contents.records if len(each)):
        days += [day for _, day in records.by_day()]
        extents += records.extents(edges)
    portions = [_Portion(extent, day.declared, len(day)) for day, extent in zip(days, extents, strict=True)]
    size = sum(values.nbytes for day in days for values in day.cells.values())
    name = redact(path)
    return _File(path, portions, [Sourced(name, day) for day in days], size, contents.problems)


def _read_again(file: _File, settings: Settings) -> list[Sourced]:
    again = _read(file.path, settings)
    if again.records is None or [p.extent.first for p in again.portions[: len(file.portions)]] != [
        portion.extent.first for portion in file.portions
    ]:
        raise again.error or FormatError(f"{redact(file.path)} changed while it was read. Try again.")
    return again.records


def _in_parallel(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    if len(jobs) <= 1:
        return [job() for job in jobs]
    import dask

    return list(dask.compute(*(dask.delayed(job, name=f"sodarflow-{uuid4().hex}")() for job in jobs)))


def _read_all(paths: list[str], settings: Settings) -> Iterator[_File]:
    done, kept, batch = 0, 0, 2
    while done < len(paths):
        files = _in_parallel([partial(_read, path, settings) for path in paths[done : done + batch]])
        for file in files:
            kept += file.size
            yield file if kept <= _MOST_KEPT_BYTES or len(paths) == 1 else replace(file, records=None)
        done += len(files)
        batch = max(2, min(_BATCH, _BATCH_BYTES // max(1, *(file.size for file in files))))
        if len(paths) > 1:
            progress.report("Reading files", done, len(paths))


class FileSet:
    """The files of one `process` call. A bad file is a problem; if all are bad, that is an error."""

    def __init__(self, source: "Paths | Loaded | FileSet", settings: Settings) -> None:
        """Another set's files are not read again, so only the settings of time may differ from its."""
        self._settings = settings
        if isinstance(source, FileSet):
            self._files: list[_File] = source._files
        elif isinstance(source, Loaded):
            self._files = [_file(source.name, Contents(source.records))]
        else:
            self._files = list(_read_all(list_files(source), settings))
        if all(file.error for file in self._files):
            errors = [str(file.error) for file in self._files[:_LISTED_ERRORS]]
            others = len(self._files) - len(errors)
            raise FormatError("\n".join(errors + [f"Nor could {others} more be read."] * bool(others)))
        self.problems = [problem for file in self._files for problem in file.problems]
        self._portions = self._without_strays()
        self.extents = [portion.extent for _, _, portion in self._portions]
        self.unsaid = {name for extent in self.extents for name in missing_settings(extent, settings)}
        self.declared = [portion.declared for _, _, portion in self._portions]
        self.names = [redact(file.path) for file in self._files if not file.error]
        extents = [((n, k), portion.extent) for n, k, portion in self._portions]
        self._schedule = Schedule(extents, settings, lambda key: [redact(self._files[key[0]].path)])
        self.problems += self._schedule.problems
        self.interval = self._schedule.interval

    def _without_strays(self) -> list[tuple[int, int, _Portion]]:
        """Each portion with the numbers of its file and itself, but for a few records years from the rest."""
        portions = [(n, k, one) for n, file in enumerate(self._files) for k, one in enumerate(file.portions)]
        counts: Counter[date] = Counter()
        for _, _, portion in portions:
            counts[portion.extent.first.date()] += portion.count
        strays = stray_days(counts)
        for file, _, portion in portions:
            if reason := strays.get(portion.extent.first.date()):
                self.problems.append(Problem(reason, redact(self._files[file].path)))
        return [(n, k, portion) for n, k, portion in portions if portion.extent.first.date() not in strays]

    def by_day(self, work: Callable[[list[DayRecords], timedelta], Iterable[Result]]) -> Iterator[Result]:
        """The results of `work`, which takes some UTC days and the interval, for all days in order."""

        def job(days: list[DayRecords]) -> list[Result]:
            return list(work(days, self.interval))

        has_pings = any(extent.kind == "pings" for extent in self.extents)
        per_job, most = (1, _BATCH) if has_pings else (_DAYS_OF_AVERAGES, 4 * _DAYS_OF_AVERAGES)
        inputs = {one.day: one for one in self._schedule.days()}
        feeding = {day: one.needed for day, one in inputs.items()}
        days, done = list(inputs), 0
        loaded: dict[int, Any] = {}
        while done < len(days):
            batch = self._next_batch(days[done : done + most], feeding)
            needed = sorted({file for day in batch for file, _ in feeding[day]})
            loaded = {n: loaded.get(n) or self._files[n].records for n in needed}
            absent = [n for n in needed if loaded[n] is None]
            jobs = [partial(_read_again, self._files[n], self._settings) for n in absent]
            loaded.update(zip(absent, _in_parallel(jobs), strict=True))
            records = [
                DayRecords(day, [loaded[n][k] for n, k in feeding[day]], inputs[day].settings)
                for day in batch
            ]
            groups = [records[first : first + per_job] for first in range(0, len(records), per_job)]
            for results in _in_parallel([partial(job, group) for group in groups]):
                yield from results
            done += len(batch)
            if len(days) > 2:
                progress.report("Computing days", done, len(days))

    def _next_batch(self, days: list[date], feeding: Mapping[date, Sequence[tuple[int, int]]]) -> list[date]:
        to_load: set[int] = set()
        for count, day in enumerate(days):
            if count > 1 and sum(self._files[n].size for n in to_load) > _BATCH_BYTES:
                return days[:count]
            to_load.update(n for n, _ in feeding[day] if self._files[n].records is None)
        return days

"""One station's way from its source to its statistics, in the client or on a worker."""

import shlex
from dataclasses import dataclass, replace
from typing import NamedTuple

from sodarflow.archive.keys import key_of
from sodarflow.archive.manifest import StationEntry
from sodarflow.archive.station.branches import station_folder
from sodarflow.archive.station.writer import StationWriter
from sodarflow.archive.storage.faults import Damaged, explained
from sodarflow.cluster.workers import Workers
from sodarflow.errors import Problem
from sodarflow.pipeline.arrivals import Listing
from sodarflow.pipeline.ingestion import Intake
from sodarflow.pipeline.job import StationJob
from sodarflow.pipeline.processing import process_station
from sodarflow.pipeline.recovery import inherit, is_detached, open_station, rebuild_station, shortfall
from sodarflow.pipeline.reports import StationReport
from sodarflow.pipeline.resting import awaits_a_retry, inputs_key, is_resting
from sodarflow.pipeline.selection import Selection
from sodarflow.pipeline.station_entries import station_entry


class Updated(NamedTuple):
    report: StationReport
    entry: StationEntry | None = None  # as its `main` now stands
    resting: str | None = None  # as in a release


@dataclass
class StationUpdate:
    """Called again, it goes on from the last checkpoint. What it has found travels with it to a worker."""

    job: StationJob
    selection: Selection
    report: StationReport
    listing: Listing | None = None
    is_rebuilt: bool = False

    def __call__(self, workers: Workers) -> Updated:
        job, selection, name = replace(self.job, workers=workers), self.selection, self.report.name
        listing = self.listing = self.listing or Listing.of(job.config, name)
        with explained(job.archive.place):
            if not (selection.force or selection.rebuild) and is_resting(job, name, listing):
                return Updated(self.report, job.published(name))
            if selection.rebuild and not self.is_rebuilt:
                writer, self.is_rebuilt = rebuild_station(job, self.report), True
            else:
                writer = open_station(job, self.report, check=selection.force)
            return _update(job, writer, listing, selection, self.report)


def _update(
    job: StationJob, writer: StationWriter, listing: Listing, selection: Selection, report: StationReport
) -> Updated:
    name, published = report.name, job.published(report.name)
    is_anew = published and (selection.rebuild or is_detached(job.archive.place, published))
    inherit(job, writer, report)
    intake = Intake(job, writer, report)
    if not listing.error:
        intake.collect(listing, selection)
    elif writer.state.inventory.originals or is_anew:
        # The archive holds its files, so a corrected setting takes effect without the source.
        report.error = str(listing.error)
    else:
        raise listing.error
    intake.read_again()
    if selection.force:
        _outdate(job, writer, selection)
    planned = process_station(job, writer, replace(selection, force=False), report)
    state, outdated = writer.state, planned.outdated(writer.state.index)
    entry = station_entry(name, job.config.stations[name], state, outdated) if state.snapshot else None
    if published and is_anew:
        report.problems.append(_judged(name, shortfall(published, entry, state), selection))
    writer.finish()
    if state.snapshot and listing.is_whole and not (outdated or awaits_a_retry(state.inventory)):
        return Updated(report, entry, inputs_key(job, name, listing, state.snapshot))
    return Updated(report, entry)


def _outdate(job: StationJob, writer: StationWriter, selection: Selection) -> None:
    """Force days by marking them as out of date, once for each publication: a killed run goes on."""
    shown = job.before.id if job.before else ""
    request = key_of(selection.start, selection.end, shown, job.archive.supersession(shown or "none"))
    index = writer.state.index
    days = [day for day in index.stored if selection.covers(day)]
    index.load(days)
    if days and writer.marks().get("forced") != request:
        # Without their checksum, values are written again even if they are the same, which mends a chunk.
        with writer.checkpoint(f"Force {len(days)} days") as checkpoint:
            checkpoint.marks["forced"] = request
            for day in days:
                outdated = replace(index.stored[day], records_key=request, checksum=request)
                checkpoint.stored[day] = outdated, index.layout(day)


def _judged(name: str, lacking: str | None, selection: Selection) -> Problem:
    """A station that was built anew replaces the published one only if nothing is lost, or on request."""
    if selection.rebuild:
        text = f"lacks {lacking}" if lacking else "covers all that was published"
        return Problem(f"it was built anew, and {text}.", lost=bool(lacking))
    if lacking:
        raise Damaged(
            f"{station_folder(name)} was lost, or is older than the published release. Even with the files "
            f"of its source it lacks {lacking}, so it stays as it was published. Restore that folder from a "
            f"backup, or accept the loss with `sodarflow run --station {shlex.quote(name)} --rebuild`."
        )
    return Problem(
        f"{station_folder(name)} was lost, or was older than the published release. Its source gave all of "
        "it again, but earlier releases may be unable to show its statistics.",
        lost=False,
    )

"""Telling that a station has nothing new without opening it, which costs many requests."""

from sodarflow.archive.keys import key_of
from sodarflow.archive.station.branches import MAIN, SCRATCH, branch_tip
from sodarflow.archive.station.inventory import Inventory
from sodarflow.pipeline.arrivals import Listing, Places
from sodarflow.pipeline.job import StationJob
from sodarflow.version import METHODS_VERSION, READERS_VERSION, VERSION


def inputs_key(job: StationJob, name: str, listing: Listing, snapshot: str) -> str:
    """Of all that a run would look at."""
    station, places = job.config.stations[name], Places(job.config)
    files = [f"{file.path}\0{file.fingerprint}\0{places.of(file)[-1]}" for file in listing.files]
    versions = VERSION, METHODS_VERSION, READERS_VERSION
    return key_of(snapshot, files, station.stored(), station.serial, versions)


def is_resting(job: StationJob, name: str, listing: Listing) -> bool:
    """Whether an earlier run left nothing to do, and nothing has changed since."""
    place, published = job.archive.place, job.published(name)
    if not (job.before and published and listing.is_whole) or name in job.before.unreadable:
        return False
    return (
        job.before.resting.get(name) == inputs_key(job, name, listing, published.snapshot)
        and branch_tip(place, name, MAIN) == published.snapshot
        and branch_tip(place, name, SCRATCH) is None
    )


def awaits_a_retry(inventory: Inventory) -> bool:
    unopened = any(not file.fingerprint for file in inventory.files.values())
    ahead = (each for each in inventory.originals.values() if each.outcome.retry_after)
    return unopened or not all(each.forgotten for each in ahead)

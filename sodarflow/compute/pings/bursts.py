"""Schedules that stay on each beam for several pings: W, W, W, U, U, U, V, V, V."""

import numpy as np

from sodarflow.stats.cycles import Integers

_FEWEST_BURSTS = 3


def burst_rate(time: Integers, beam: Integers) -> float | None:
    """The rarest beam's pings per microsecond, if every beam's pings usually come in bursts.

    The median time between a beam's pings is then the one within a burst, which would count the other
    beams' turns as lost pings.
    """
    firsts = np.flatnonzero(np.diff(beam, prepend=-1))
    # Most schedules change the beam at every ping.
    if 1.5 * len(firsts) > len(beam):
        return None
    sizes, rates = np.diff(firsts, append=len(beam)), []
    for own in (beam[firsts] == one for one in np.unique(beam[firsts])):
        if own.sum() < _FEWEST_BURSTS or (size := np.median(sizes[own])) < 2:
            return None
        rates.append(size / max(np.median(np.diff(time[firsts[own]])), 1))
    return float(min(rates))

import random
import signal
import time

import pytest

from tests.infra.network import BackgroundRun, published

pytestmark = pytest.mark.infra

# On each kind of storage.
KILLS_WHILE_WORKING = 8
KILLS_WHILE_PUBLISHING = 4


def reach(run, checkpoints):
    """Wait until the run has made so many checkpoints, and return the time."""
    while run.process.is_alive() and not (run.has_begun() and run.work_done() >= checkpoints):
        time.sleep(0.005)
    return time.monotonic()


@pytest.mark.timeout(1800)
def test_kill_9_at_random_moments(network, archive_url, tmp_path):
    def begin(name):
        config = network.copy_to(f"{archive_url}/{name}", tmp_path / f"{name}.yaml")
        return config, BackgroundRun(config)

    # A moment is a checkpoint and a share of the time to the next, or a slow start would get all the kills.
    _, whole = begin("whole")
    times = [reach(whole, checkpoints) for checkpoints in range(network.work + 2)]
    assert whole.wait() == 0
    dice = random.Random(archive_url.startswith("s3"))
    stages = dice.sample(range(network.work), KILLS_WHILE_WORKING) + [network.work] * KILLS_WHILE_PUBLISHING

    for number, stage in enumerate(stages):
        delay = dice.random() * (times[stage + 1] - times[stage])
        for attempt in range(8):  # A run that was quicker than the first may have ended already.
            name = f"{number}-{attempt}"
            config, run = begin(name)
            reach(run, stage)
            time.sleep(delay * 0.6**attempt)
            run.process.kill()
            if run.wait() != 0:
                break
        assert run.wait() == -signal.SIGKILL
        assert published(f"{archive_url}/{name}") in (network.old, network.new)
        assert network.finish(config) <= network.work - run.work_done()

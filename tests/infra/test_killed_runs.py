import random
import signal
import time

import pytest

from tests.infra.network import BackgroundRun, published
from tests.infra.servers import until

pytestmark = pytest.mark.infra

KILLS = 12  # on each kind of storage


@pytest.mark.timeout(1800)
def test_kill_9_at_random_moments(network, archive_url, tmp_path):
    def begin(attempt):
        config = network.copy_to(f"{archive_url}/{attempt}", tmp_path / f"{attempt}.yaml")
        run = BackgroundRun(config)
        until(run.has_begun, "the run to begin")
        return config, run

    _, whole = begin("whole")
    began = time.monotonic()
    assert whole.wait() == 0
    duration = time.monotonic() - began

    moments, work_done = random.Random(archive_url.startswith("s3")), []
    for attempt in range(4 * KILLS):
        config, run = begin(attempt)
        # One in each twelfth of the run, so that no stage goes without.
        time.sleep(duration * (len(work_done) + moments.random()) / KILLS)
        run.process.kill()
        if run.wait() == 0:
            duration *= 0.9
            continue
        assert run.wait() == -signal.SIGKILL
        assert published(f"{archive_url}/{attempt}") in (network.old, network.new)
        assert network.finish(config) <= network.work - run.work_done()
        work_done.append(run.work_done())
        if len(work_done) == KILLS:
            break
    print(f"Checkpoints made before each kill: {work_done}")
    assert len(work_done) == KILLS
    assert len(set(work_done)) >= 3

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.infra.servers import is_alive, running, until

pytestmark = pytest.mark.infra

DEMO = [Path(sys.executable).with_name("sodarflow"), "demo", "my demo"]


@pytest.mark.timeout(1800)
def test_ctrl_c_leaves_nothing_running_and_the_next_demo_finishes(tmp_path):
    log = tmp_path / "log"
    for stage in ("Simulating", "steppe: reading files"):
        with running(DEMO, log, cwd=tmp_path) as demo:
            until(lambda stage=stage: stage in log.read_text(), stage, 400)
            family = psutil.Process(demo.pid).children(recursive=True)
            os.killpg(demo.pid, signal.SIGINT)
            assert demo.wait(120) == 130
            until(lambda family=family: not any(map(is_alive, family)), "its processes to end", 10)
        assert family
        assert "Traceback" not in log.read_text() and "Warning" not in log.read_text(), log.read_text()

    done = subprocess.run(DEMO, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Keeping the simulated files" in done.stderr
    advice = done.stdout.partition("Then try:")[2]
    assert "sodarflow status" in advice
    subprocess.run(["sh", "-ec", advice], cwd=tmp_path, check=True)

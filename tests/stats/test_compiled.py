"""The cache of compiled kernels, on a two-file package in new processes."""

import os
import subprocess
import sys

import pytest

CALLEE = "from sodarflow.stats.compiled import kernel\n@kernel\ndef inner(x):\n    return x + {}\n"
CALLER = """\
from sodarflow.stats.compiled import kernel
from toy.callee import inner
@kernel
def outer(x):
    return 10 * inner(x)
"""
PROGRAM = "from toy.caller import outer; print(outer(1.0), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "toy"
    folder.mkdir()
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def result_and_hits(package):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    environment |= {"XDG_CACHE_HOME": str(package.parent / "cache"), "HOME": str(package.parent / "cache")}
    command = [sys.executable, "-B", "-W", "error", "-c", PROGRAM]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_a_second_process_compiles_only_after_a_callee_changed(package):
    assert result_and_hits(package) == ["20.0", "0"]
    assert result_and_hits(package) == ["20.0", "1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_hits(package) == ["30.0", "0"]


# A file in the place of a folder makes it unwritable even for root.
def test_a_read_only_installation_caches_in_the_users_folder(package):
    (package / "__pycache__").touch()
    assert [result_and_hits(package) for _ in range(2)] == [["20.0", "0"], ["20.0", "1"]]


def test_kernels_run_with_nowhere_to_cache(package):
    (package / "__pycache__").touch()
    (package.parent / "cache").touch()
    assert result_and_hits(package) == ["20.0", "0"]

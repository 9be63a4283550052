"""The demo runs for real, and then every example in the README and the docs runs in its folder."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml

from tests.command import sodarflow
from tests.samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


def commands(block):
    return [line for line in block.replace("\\\n", " ").splitlines() if shlex.split(line, comments=True)]


def run_line(line):
    """sodarflow runs in this process, which spares its imports; anything else in a shell."""
    words = shlex.split(line, comments=True)
    if words[0] != "sodarflow" or {"|", "&&"} & set(words):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        subprocess.run(["bash", "-eo", "pipefail", "-c", line], check=True, env=os.environ | {"PATH": path})
        return
    redirected = words[-2] == ">"
    result = sodarflow(*words[1 : -2 if redirected else None])
    assert result.status == 0, f"{line}\n{result.err}"
    if redirected:
        Path(words[-1]).write_text(result.out)


def processes_marked(mark):
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("DEMO_MARK") == mark:
                yield process.cmdline()


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder, mark = tmp_path_factory.mktemp("docs"), uuid.uuid4().hex
    done = subprocess.run(
        [sys.executable, "-m", "sodarflow", "demo"],
        cwd=folder,
        env=os.environ | {"DEMO_MARK": mark},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return folder / "demo", done, list(processes_marked(mark))


@pytest.fixture
def inside_demo(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(demo[0], tmp_path / "demo"))


def test_the_demo_ends_cleanly(demo):
    folder, done, left_running = demo
    assert not re.search("traceback|warning|error", done.stdout + done.stderr, re.IGNORECASE)
    assert left_running == []
    assert all(name in done.stdout for name in ("steppe", "coast", "valley"))
    assert "steppe" in (folder / "report.html").read_text()


def test_the_commands_that_the_demo_suggests_work(demo, inside_demo):
    suggested = re.findall(r"^  \S*sodarflow (.+)$", demo[1].stdout, re.MULTILINE)
    assert len(suggested) >= 3
    for arguments in suggested:
        run_line(f"sodarflow {arguments}")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh", "python")], ids=lambda page: page.name)
def test_the_examples_run(page, inside_demo, monkeypatch):
    if page.name == "README.md":  # Its reader has nothing but a folder of files.
        shutil.copytree("incoming/valley", "own/my-sodar")
        monkeypatch.chdir("own")
    namespace = {}
    for language, text in blocks(page, "sh", "python"):
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        else:
            for line in commands(text):
                run_line(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_options_and_yaml_are_sound(page):
    """Commands that need a server, a cluster or an installation cannot run here; their options must exist."""
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for name, arguments in re.findall(r"(?:^|`|\$ )sodarflow ([a-z]+) (-[^`\n#]*)", text, re.MULTILINE):
        usage = sodarflow(name, "--help")
        assert usage.status == 0, name
        assert set(re.findall(r"--[a-z-]+", arguments)) <= set(re.findall(r"--[a-z-]+", usage.out)), name
    for _, block in blocks(page, "yaml"):
        yaml.safe_load(block)  # raises if it is malformed

import os
import pickle

import pytest

from sodarflow.config import Station
from sodarflow.errors import ConfigError, FormatError, TransientError
from sodarflow.sources.faults import SourceError
from sodarflow.sources.listing import fetch, list_sources
from sodarflow.sources.servers import split_url
from tests.infra.servers import PASSWORD, free_ports, ftp_server, write_tree

TREE = ["a.csv", "b.log", "2024/c.csv", "2024/06/d #1?.csv", ".hidden.csv", ".git/e.csv", "old/f.csv"]


def paths(source, **more):
    return [file.path for file in list_sources(Station(source=source, **more))]


@pytest.fixture
def folder(tmp_path):
    return write_tree(tmp_path / "site [1]", TREE)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("", ["2024/06/d #1?.csv", "2024/c.csv", "a.csv", "b.log", "old/f.csv"]),
        ("/*", ["a.csv", "b.log"]),
        ("/*.csv", ["a.csv"]),
        ("/**/*.csv", ["2024/06/d #1?.csv", "2024/c.csv", "a.csv", "old/f.csv"]),
        ("/20??/*.csv", ["2024/c.csv"]),
        ("/2024/**", ["06/d #1?.csv", "c.csv"]),
        ("/2024/c.csv", ["c.csv"]),
        ("/.h*", [".hidden.csv"]),
        ("/*.mnd", []),
    ],
)
def test_patterns(folder, pattern, expected):
    assert paths(f"{folder}{pattern}") == expected


def test_ignore_matches_names_folders_and_paths(folder):
    assert paths(str(folder), ignore=["*.log", "old/", "2024/06/*"]) == ["2024/c.csv", "a.csv"]


def test_several_folders_give_distinct_paths_in_any_order(tmp_path):
    write_tree(tmp_path, ["north/data/x.csv", "south/data/x.csv"])
    sources = [f"{tmp_path}/north/data", f"{tmp_path}/south/data/*.csv"]
    assert paths(sources) == paths(sources[::-1]) == ["north/data/x.csv", "south/data/x.csv"]


def test_a_file_matched_twice_counts_once(folder):
    assert paths([f"{folder}/*.csv", f"{folder}/a.*"]) == ["a.csv"]


def test_a_moved_source_keeps_paths_and_fingerprints(folder, tmp_path):
    before = list_sources(Station(source=str(folder)))
    after = list_sources(Station(source=str(folder.rename(tmp_path / "moved"))))
    assert [(f.path, f.fingerprint) for f in before] == [(f.path, f.fingerprint) for f in after]


def test_a_rewrite_of_the_same_size_changes_the_fingerprint(folder):
    [before] = list_sources(Station(source=f"{folder}/a.csv"))
    os.utime(folder / "a.csv", ns=(1, 1))
    assert list_sources(Station(source=f"{folder}/a.csv"))[0].fingerprint != before.fingerprint


def test_links_pipes_and_undecodable_names(tmp_path):
    folder = write_tree(tmp_path / "in", ["a.csv", os.fsdecode(b"caf\xe9.csv")])
    (folder / "circle").symlink_to(folder)
    (folder / "dangling").symlink_to(tmp_path / "nowhere")
    (folder / "more").symlink_to(write_tree(tmp_path / "elsewhere", ["b.csv"]))
    os.mkfifo(folder / "pipe")
    files = list_sources(Station(source=str(folder)))
    assert [file.path for file in files] == ["a.csv", "caf\\xe9.csv", "more/b.csv"]
    assert fetch(files[1]) == b"caf\xe9.csv"


@pytest.mark.parametrize("pattern", ["gone", "gone/*.csv"])
def test_a_missing_folder_is_an_error(tmp_path, pattern):
    with pytest.raises(SourceError, match="gone does not exist"):
        paths(f"{tmp_path}/{pattern}")


def test_a_file_that_vanished_or_is_too_large(folder):
    os.truncate(folder / "b.log", 2 * 1024**3 + 1)
    small, large = list_sources(Station(source=f"{folder}/*"))
    (folder / "a.csv").unlink()
    with pytest.raises(SourceError, match=r"a\.csv does not exist"):
        fetch(small)
    with pytest.raises(FormatError, match="limit is 2 GiB"):
        fetch(large)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("sftp://me:p%40ss@host:2222/a/*.csv", ("me", "p@ss", "host", 2222, "/a/*.csv")),
        ("ftp://me@site.org:p#s?s@host/a", ("me@site.org", "p#s?s", "host", None, "/a")),
        ("ftp://me:pa/ss@host/a", ("me", "pa/ss", "host", None, "/a")),
        ("sftp://host:22/a@b/c?.csv", (None, None, "host", 22, "/a@b/c?.csv")),
    ],
)
def test_urls(url, expected):
    server, path = split_url(url)
    assert (server.user, server.password, server.host, server.port, path) == expected


@pytest.mark.parametrize(
    "url", [f"ftp://me:{PASSWORD}/data", f"s3://key:{PASSWORD}@bucket/a", "nosuch://a/b"]
)
def test_unusable_urls(url):
    with pytest.raises(ConfigError) as error:
        paths(url)
    assert PASSWORD not in str(error.value)


def test_ftp_gives_what_the_disk_gives(tmp_path):
    folder = write_tree(tmp_path / "served", TREE)
    with ftp_server(folder) as url:
        files = list_sources(Station(source=url))
        assert [file.path for file in files] == paths(str(folder))
        assert paths(f"{url}/20??/*.csv") == ["2024/c.csv"]
        for file in files:
            assert fetch(pickle.loads(pickle.dumps(file))) == file.path.encode()
            assert PASSWORD not in repr(file)
        with pytest.raises(SourceError, match="nowhere"):
            paths(f"{url}/nowhere/*.csv")
        with pytest.raises(SourceError, match="Authentication failed") as error:
            paths(url.replace(PASSWORD, f"not{PASSWORD}"))
        assert PASSWORD not in str(error.value)
    with pytest.raises(TransientError, match="cannot be reached"):
        fetch(files[0])


@pytest.mark.parametrize("protocol", ["ftp", "sftp"])
def test_an_absent_server_is_a_transient_fault(protocol):
    with pytest.raises(TransientError, match="cannot be reached") as error:
        paths(f"{protocol}://logger:{PASSWORD}@127.0.0.1:{free_ports(1)}/data")
    assert PASSWORD not in str(error.value)


def test_an_unreadable_folder_stops_no_other_and_only_a_systems_goes_unmentioned(tmp_path, monkeypatch):
    folder, scandir = write_tree(tmp_path, ["a.csv", "lost+found/b", "private/c.csv"]), os.scandir

    def as_a_plain_user(path):  # The administrator may read everything.
        if str(path).endswith(("lost+found", "private")):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", as_a_plain_user)
    problems = []
    assert [file.path for file in list_sources(Station(source=str(folder)), problems)] == ["a.csv"]
    assert [problem.file for problem in problems] == ["private/"]
    assert paths(str(folder), ignore=["private"]) == ["a.csv"]
    with pytest.raises(SourceError, match="private cannot be read"):
        list_sources(Station(source=f"{folder}/private"), problems)

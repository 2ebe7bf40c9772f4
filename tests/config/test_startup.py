"""Which of the file and the stored commits wins, and that stored files go on opening."""

import json

import pytest
from structlog.testing import capture_logs

from sidestep.config.commits import KEPT, Commits
from sidestep.config.load import load_file
from sidestep.config.startup import choose
from sidestep.errors import SidestepError
from sidestep.protocols.prefix import parse_prefix
from sidestep.runtime.origination import Origination
from sidestep.speakers.registry import SCHEMA

FILE = 'name = "a"\nauthentication.keys = ["hunter2"]\ntimers.hold = 5\n'


@pytest.fixture
def start(tmp_path):
    def start(text=FILE):
        path = tmp_path / "a.toml"
        path.write_text(text)
        commit, checked = choose(path, load_file(SCHEMA, str(path), print), Commits(tmp_path))
        return commit.number, checked.config.timers.hold, checked.keys

    return start


def add_commit(folder, number, hold, **more):
    """In version 1 of the format."""
    first = json.loads((folder / "commits/1.json").read_text())
    commit = {
        "version": 1,
        "number": number,
        "time": "2026-01-01T00:00:00Z",
        "who": "root",
        "comment": "",
        "file_digest": first["file_digest"],
        "settings": f"[timers]\nhold = {hold}\n",
    }
    (folder / f"commits/{number}.json").write_text(json.dumps(commit | more))


def test_a_commit_wins_until_a_setting_in_the_file_changes(start, tmp_path):
    assert start() == start() == (1, 5, (b"hunter2",))
    add_commit(tmp_path, 2, 6)
    assert start() == (2, 6, (b"hunter2",))
    assert start("# A remark.\n" + FILE.replace("hunter2", "new")) == (2, 6, (b"new",))
    assert start(FILE.replace("5", "7"))[:2] == (3, 7)
    assert not any("hunter2" in path.read_text() for path in tmp_path.glob("commits/*"))


def test_the_digest_of_a_file_is_the_same_in_every_release(start, tmp_path):
    start()
    stored = json.loads((tmp_path / "commits/1.json").read_text())
    assert (
        stored["file_digest"] == "f862f778171fb86ea15b00324e1161720d9aa7262fbb34705d4d1aa5e55841d2"
    )


def test_a_commit_that_was_never_confirmed_is_rolled_back_at_start(start, tmp_path):
    start()
    add_commit(tmp_path, 2, 6)
    add_commit(tmp_path, 3, 7, fallback=2)
    assert start()[:2] == start()[:2] == (4, 6)


def test_a_damaged_commit_stops_the_start_and_is_kept(start, tmp_path):
    start()
    (tmp_path / "commits/2.json").write_text('{"version": 1, "num')
    with pytest.raises(SidestepError, match=r"2\.json: cannot read this commit"):
        start()
    assert (tmp_path / "commits/2.json").exists()


def test_only_the_latest_commits_are_kept(start, tmp_path):
    for hold in range(10, 15 + KEPT):
        start(FILE.replace("5", str(hold)))
    assert Commits(tmp_path).numbers() == list(range(5 + KEPT, 5, -1))


def test_version_1_of_the_announced_prefixes_opens(tmp_path):
    (tmp_path / "announced.json").write_text('{"version": 1, "prefixes": {"c000020018": 3}}')
    told = {}
    Origination(tmp_path, told.update).start()
    assert told == {parse_prefix("192.0.2.0/24"): 3}
    (tmp_path / "announced.json").write_text('{"version": 1, "prefixes": {"c0": 3}}')
    with pytest.raises(SidestepError, match="cannot read the announced prefixes"):
        Origination(tmp_path, told.update)


def test_a_metric_that_changes_across_a_restart_is_warned_of(start):
    with capture_logs() as lines:
        start(FILE + "interfaces.eth0.metric = 5\ninterfaces.eth1.metric = 5\n")
        start(FILE + "interfaces.eth0.metric = 5\ninterfaces.eth1.metric = 6\n")
    assert [line["interfaces"] for line in lines if "without a plan" in line["event"]] == [["eth1"]]

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sidestep.runtime import history as module
from sidestep.runtime.history import KEPT, Entry, History
from tests.support import eventually

HEADER = b'{"version":1}\n'
LINE = b'{"time":"2026-01-02T03:04:05.678Z","kind":"drain","who":"ann","detail":"old"}\n'


def entry(detail, kind="drain"):
    return Entry("2026-01-02T03:04:05.678Z", kind, "ann", str(detail))


def details(directory):
    return [each.detail for each in History(directory, ThreadPoolExecutor(1)).entries()]


@pytest.mark.parametrize(
    ("content", "kept"),
    [
        (HEADER + LINE, ["old"]),
        (HEADER + LINE + LINE[:30], ["old"]),
        (HEADER + LINE[:-1], ["old"]),
        (HEADER + b"\xff\0\n" + b'{"x":' + b"[" * 100_000 + b"\n" + LINE, ["old"]),
        (b"\0\0\n" + LINE, ["old"]),
        (b"", []),
    ],
    ids=["whole", "torn", "no newline", "garbage", "no header", "empty"],
)
def test_damage_costs_only_the_damaged_lines(tmp_path, content, kept):
    (tmp_path / "history.jsonl").write_bytes(content)
    history = History(tmp_path, writer := ThreadPoolExecutor(1))
    history.add(entry("new"))
    writer.shutdown()
    header, *lines = map(json.loads, (tmp_path / "history.jsonl").read_text().splitlines())
    assert header == {"version": 1}
    assert [each["detail"] for each in lines] == [*kept, "new"]


def test_the_history_of_a_later_release_is_set_aside_whole(tmp_path):
    (tmp_path / "history.jsonl").write_bytes(b'{"version":2}\n' + LINE)
    assert details(tmp_path) == []
    assert (tmp_path / "history.v2").read_bytes() == b'{"version":2}\n' + LINE


def test_a_flapping_neighbor_neither_grows_the_file_nor_pushes_out_a_drain(tmp_path):
    for run in range(8):
        history = History(tmp_path, writer := ThreadPoolExecutor(1))
        history.add(entry(f"drain {run}"))
        for number in range(KEPT // 2):
            history.add(entry(number, "neighbor"))
        writer.shutdown()
        assert len((tmp_path / "history.jsonl").read_bytes().splitlines()) <= 3 * KEPT + 1
    stored = details(tmp_path)
    assert stored == [each.detail for each in history.entries()]
    assert (stored[0], len(stored)) == ("drain 0", KEPT + 8)


def test_what_a_full_disk_refuses_is_stored_once_there_is_room(tmp_path):
    (tmp_path / "history.new").symlink_to("/dev/full")
    history = History(tmp_path, writer := ThreadPoolExecutor(1))
    history.add(entry("first"))
    assert "No space left" in eventually(lambda: history.error)
    (tmp_path / "history.new").unlink()
    history.add(entry("second"))
    writer.shutdown()
    assert (history.error, details(tmp_path)) == ("", ["first", "second"])


def test_a_disk_that_hangs_holds_nobody_up(tmp_path, monkeypatch):
    release, write = threading.Event(), module.replace_file
    monkeypatch.setattr(module, "replace_file", lambda *both: release.wait(20) and write(*both))
    history = History(tmp_path, writer := ThreadPoolExecutor(1))
    for number in range(2 * KEPT):
        history.add(entry(number))
    assert len(history.entries()) == KEPT
    assert not (tmp_path / "history.jsonl").exists()
    release.set()
    writer.shutdown()
    assert details(tmp_path) == [str(number) for number in range(KEPT, 2 * KEPT)]

"""The stored history: a line with the format's version, and then one JSON object per entry.

It is a convenience, so nothing here may stop the router. Damage costs the lines that are damaged,
and what cannot be written stays in memory until a write succeeds.
"""

import contextlib
import os
import threading
from collections import deque
from concurrent.futures import Executor
from heapq import merge
from itertools import count
from pathlib import Path

import msgspec
import structlog

from sidestep.config.files import replace_file

log = structlog.get_logger()
KEPT = 1000  # of neighbors, and as many of the other kinds, so that a flap cannot push out a drain
_MAX_LINES = 3 * KEPT  # Then the file is written anew.
_MAX_BYTES = 32 << 20  # More than those lines can take.


class Entry(msgspec.Struct, frozen=True):
    time: str
    kind: str
    who: str
    detail: str


class _Header(msgspec.Struct):
    version: int


class History:
    def __init__(self, directory: Path, writer: Executor) -> None:
        self.error = ""
        self._path = directory / "history.jsonl"
        self._kept: dict[bool, deque[tuple[int, Entry]]] = {
            is_neighbor: deque(maxlen=KEPT) for is_neighbor in (False, True)
        }
        self._serials = count()
        self._lock = threading.Lock()  # over `_kept` and `_unwritten`; never held during I/O
        self._unwritten = 0
        self._lines: int | None = None  # in the file; None if it cannot be appended to
        self._writer = writer  # of one thread
        try:
            self._load()
        except FileNotFoundError:
            pass
        except OSError as error:
            log.warning("cannot read the history", file=str(self._path), error=error.strerror)

    def entries(self) -> list[Entry]:
        with self._lock:
            return [entry for _, entry in merge(*self._kept.values())]

    def add(self, entry: Entry) -> None:
        with self._lock:
            self._keep(entry)
            self._unwritten += 1
            if self._unwritten == 1:
                self._writer.submit(self._write)

    def _keep(self, entry: Entry) -> None:
        self._kept[entry.kind == "neighbor"].append((next(self._serials), entry))

    def _load(self) -> None:
        with self._path.open("rb") as file:
            content = file.read(_MAX_BYTES)
        lines, version, damaged = content.splitlines(), None, 0
        with contextlib.suppress(ValueError, RecursionError, IndexError):
            version = msgspec.json.decode(lines[0], type=_Header).version
            del lines[0]
        if version not in (None, 1):
            aside = self._path.replace(self._path.with_suffix(f".v{version % 2**32}"))
            log.warning("the history is of a later release, so it is set aside", file=str(aside))
            return
        for line in lines[-2 * _MAX_LINES :]:
            try:
                self._keep(msgspec.json.decode(line, type=Entry))
            except (ValueError, RecursionError):
                damaged += 1
        if damaged:
            log.warning("skipped damaged history", file=str(self._path), lines=damaged)
        elif version and content.endswith(b"\n"):
            self._lines = len(lines)

    def _write(self) -> None:
        with self._lock:
            unwritten, self._unwritten = self._unwritten, 0
            kept = [each.copy() for each in self._kept.values()]
        entries = [entry for _, entry in merge(*kept)]
        lines, self._lines = self._lines, None
        try:
            if lines is None or unwritten > KEPT or lines + unwritten > _MAX_LINES:
                replace_file(self._path, _encode([_Header(1), *entries]))
                self._lines = len(entries)
            else:
                # Without O_CREAT, or a file that was removed would come back with no version.
                with open(os.open(self._path, os.O_WRONLY | os.O_APPEND), "ab") as file:
                    file.write(_encode([*entries[-unwritten:]]))
                self._lines = lines + unwritten
            self.error = ""
        except OSError as error:
            if lines is not None:
                return self._write()
            if not self.error:
                log.warning("cannot store the history", file=str(self._path), error=error.strerror)
            self.error = f"{self._path}: {error.strerror}"


def _encode(lines: list[_Header | Entry]) -> bytes:
    return msgspec.json.Encoder().encode_lines(lines)

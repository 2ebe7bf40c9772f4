"""The history of the configuration: one JSON file for each commit, and which one wins at start."""

import contextlib
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import msgspec

from sidestep.config.files import replace_file
from sidestep.errors import SidestepError

KEPT = 50


class NoSuchCommit(SidestepError):
    pass


class Commit(msgspec.Struct, frozen=True, omit_defaults=True):
    version: Literal[1]
    number: int
    time: str
    who: str
    comment: str
    file_digest: str  # of the file's settings, when it was last read
    settings: str  # as TOML, which unlike JSON has infinite numbers
    fallback: int = 0  # Until it is confirmed: the commit to go back to.


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Commits:
    def __init__(self, state_directory: Path) -> None:
        self.directory = state_directory / "commits"

    def numbers(self) -> list[int]:
        """Newest first."""
        names = (path.stem for path in self.directory.glob("*.json"))
        return sorted((int(k) for k in names if k.isascii() and k.isdecimal()), reverse=True)

    def read(self, number: int) -> Commit:
        path = self._path(number)
        try:
            return msgspec.json.decode(path.read_bytes(), type=Commit)
        except FileNotFoundError:
            kept = self.numbers()
            span = f"; the history has commits {kept[-1]} to {kept[0]}" if kept else ""
            raise NoSuchCommit(f"there is no commit {number}{span}") from None
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise SidestepError(
                f"{path}: cannot read this commit ({error}); restore the file, or remove it"
            ) from None

    def write(self, commit: Commit) -> None:
        path = self._path(commit.number)
        try:
            self.directory.mkdir(mode=0o750, exist_ok=True)
            replace_file(path, msgspec.json.encode(commit))
        except OSError as error:
            raise SidestepError(f"{path}: {error.strerror}; nothing has changed") from None
        for number in self.numbers()[KEPT:]:
            with contextlib.suppress(OSError):
                if number != commit.fallback:
                    self._path(number).unlink()

    def _path(self, number: int) -> Path:
        return self.directory / f"{number}.json"

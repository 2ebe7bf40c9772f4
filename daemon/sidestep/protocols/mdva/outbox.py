"""Holds each message until the kernel has the routes behind it.

So the neighbors only ever hear of states that our kernel has reached, and the invariants hold for
the kernels' tables as they do for the engines'.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sidestep.protocols.engine import Adjacency, Message, Send
from sidestep.protocols.mdva.messages import ENTRIES_PER_MESSAGE, Entry, Greeting, Vectors


@dataclass(slots=True)
class Letter:
    """What is to be said to one neighbor."""

    greeting: Greeting | None = None
    entries: list[Entry] = field(default_factory=list)
    complete: bool = False
    at_work: bool = False  # The replies that we owe are coming.

    def messages(self) -> Iterator[Message]:
        if self.greeting:
            yield self.greeting
        if self.entries or self.complete:
            starts = range(0, len(self.entries) or 1, ENTRIES_PER_MESSAGE)
            for start in starts:
                entries = tuple(self.entries[start : start + ENTRIES_PER_MESSAGE])
                yield Vectors(entries, self.complete and start == starts[-1])
        if self.at_work:
            yield Vectors()


class _Held(NamedTuple):
    serial: int  # of the change of routes that they wait for
    since: float
    letters: dict[Adjacency, Letter]


class Outbox:
    def __init__(self) -> None:
        self._open: dict[Adjacency, Letter] = {}
        self._held: deque[_Held] = deque()

    @property
    def held_since(self) -> float | None:
        return self._held[0].since if self._held else None

    def to(self, neighbor: Adjacency) -> Letter:
        if (letter := self._open.get(neighbor)) is None:
            letter = self._open[neighbor] = Letter()
        return letter

    def drop(self, neighbor: Adjacency) -> None:
        for letters in (self._open, *(each.letters for each in self._held)):
            letters.pop(neighbor, None)
        self._held = deque(each for each in self._held if each.letters)

    def release(self, asked: int, installed: int, now: float) -> list[Send]:
        """Hold the open letters for the serial `asked`, and send those whose turn has come."""
        if self._open:
            self._held.append(_Held(asked, now, self._open))
            self._open = {}
        due: dict[Adjacency, Letter] = {}
        while self._held and self._held[0].serial <= installed:
            for neighbor, letter in self._held.popleft().letters.items():
                if (first := due.setdefault(neighbor, letter)) is not letter:
                    first.entries += letter.entries
                    first.complete |= letter.complete
                    first.at_work |= letter.at_work
        return [Send(to, message) for to, letter in due.items() for message in letter.messages()]

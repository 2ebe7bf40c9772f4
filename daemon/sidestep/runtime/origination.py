"""The prefixes that this router announces, from all of their sources."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from sidestep.config.files import replace_file
from sidestep.config.schema import Cost
from sidestep.errors import SidestepError
from sidestep.protocols.prefix import Prefix, is_prefix

Source = Literal["announce", "configuration", "interface", "connected", "static"]
SOURCES: tuple[Source, ...] = ("announce", "configuration", "interface", "connected", "static")
_ROUTED = SOURCES[2:]  # The kernel has a route of its own for these.


class Announced(NamedTuple):
    source: Source
    cost: int


class _File(msgspec.Struct):
    version: Literal[1]
    prefixes: dict[str, Cost]  # in hexadecimal: the address, then one byte of length


class Origination:
    def __init__(
        self, state_directory: Path, changed: Callable[[dict[Prefix, int | None]], None]
    ) -> None:
        self.sources: dict[Source, Mapping[Prefix, int]] = {each: {} for each in SOURCES}
        self._path = state_directory / "announced.json"
        self._changed = changed
        self._lock = asyncio.Lock()
        self._stored = self._load()

    def start(self) -> None:
        self.update("announce", self._stored)

    def prefixes(self) -> set[Prefix]:
        return {prefix for costs in self.sources.values() for prefix in costs}

    def lookup(self, prefix: Prefix) -> Announced | None:
        """The source that wins, and its cost."""
        for source, costs in self.sources.items():
            if prefix in costs:
                return Announced(source, costs[prefix])
        return None

    def lacks_route(self, prefix: Prefix) -> bool:
        is_routed = any(prefix in self.sources[source] for source in _ROUTED)
        return not is_routed and self.lookup(prefix) is not None

    def update(self, source: Source, costs: Mapping[Prefix, int]) -> None:
        old, self.sources[source] = self.sources[source], costs
        if old is costs:
            return
        changes: dict[Prefix, int | None] = {}
        for prefix in sorted({prefix for prefix, _ in old.items() ^ costs.items()}):
            winner = self.lookup(prefix)
            changes[prefix] = winner.cost if winner else None
        if changes:
            self._changed(changes)

    async def announce(self, prefixes: Iterable[Prefix], cost: int | None) -> int:
        """Store and announce these, or with no cost withdraw them. Return how many changed."""
        async with self._lock:
            costs = dict(self._stored)
            moved = {each for each in prefixes if costs.get(each) != cost}
            for prefix in moved:
                if cost is None:
                    del costs[prefix]
                else:
                    costs[prefix] = cost
            if moved:
                await asyncio.to_thread(self._save, costs)
                self._stored = costs
                self.update("announce", costs)
            return len(moved)

    def _load(self) -> dict[Prefix, int]:
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_File).prefixes
            costs = {Prefix(bytes.fromhex(text)): cost for text, cost in stored.items()}
            if not all(map(is_prefix, costs)):
                raise ValueError("a prefix is malformed")
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise SidestepError(
                f"{self._path}: cannot read the announced prefixes ({error}); restore the file, "
                "or remove it to start without them"
            ) from None
        return costs

    def _save(self, costs: Mapping[Prefix, int]) -> None:
        stored = _File(1, {prefix.hex(): cost for prefix, cost in costs.items()})
        try:
            replace_file(self._path, msgspec.json.encode(stored))
        except OSError as error:
            raise SidestepError(f"{self._path}: {error.strerror}; nothing has changed") from None

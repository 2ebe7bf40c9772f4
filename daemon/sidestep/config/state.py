"""The state that outlives a restart: one small JSON file, replaced whole or not at all."""

import fcntl
import os
from collections.abc import Iterable, Mapping, Set
from pathlib import Path
from typing import Literal

import msgspec

from sidestep.config.files import replace_file
from sidestep.config.schema import Metric
from sidestep.errors import SidestepError
from sidestep.maintenance.state import Action, Intent, State
from sidestep.protocols.engine import Adjacency, Interface, LocalLink, neighbor_on


class _Link(msgspec.Struct, omit_defaults=True):
    neighbor: str
    interface: str
    metric: Metric
    alone: bool = False


class _Intent(msgspec.Struct, omit_defaults=True):
    neighbor: str
    interface: str  # Both are empty for the whole router.
    undrain: bool
    force: bool
    one_way: bool = False  # With `undrain`, this marks a metric change.
    old_metric: Metric | None = None


class _File(msgspec.Struct, omit_defaults=True):
    version: Literal[1]
    links: list[_Link]
    unfinished: _Intent | None  # the first of the queue
    router: list[_Link] | None = None
    queued: list[_Intent] = []  # the rest of it


def _link(stored: _Link | _Intent) -> LocalLink:
    if stored.neighbor:
        return Adjacency(stored.neighbor, stored.interface)
    return Interface(stored.interface)


def _metrics(links: Iterable[_Link]) -> dict[LocalLink, int]:
    return {_link(each): each.metric for each in links}


def _stored_links(metrics: Mapping[LocalLink, int], alone: Set[LocalLink]) -> list[_Link]:
    links = (
        _Link(neighbor_on(link), link.interface, metric, link in alone)
        for link, metric in metrics.items()
    )
    return sorted(links, key=lambda each: (each.neighbor, each.interface))


def _intent(stored: _Intent) -> Intent:
    link = _link(stored) if stored.interface else None
    action = Action.UNDRAIN if stored.undrain else Action.DRAIN
    if stored.one_way and link:
        action = Action.METRIC
    return Intent(action, link, stored.force, stored.old_metric)


def _stored_intent(intent: Intent) -> _Intent:
    link = intent.link
    return _Intent(
        neighbor=neighbor_on(link) if link else "",
        interface=link.interface if link else "",
        undrain=intent.action is not Action.DRAIN,
        force=intent.force,
        one_way=intent.action is Action.METRIC,
        old_metric=intent.old_metric,
    )


class StateStore:
    def __init__(self, directory: Path) -> None:
        self._path = directory / "maintenance.json"
        try:
            directory.mkdir(mode=0o750, parents=True, exist_ok=True)
            self._directory = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
            fcntl.flock(self._directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._directory)
            raise SidestepError(f"{directory}: another sidestepd keeps its state here") from None
        except OSError as error:
            raise SidestepError(f"{directory}: {error.strerror}; see state_directory") from None

    def close(self) -> None:
        os.close(self._directory)

    def load(self) -> State:
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_File)
        except FileNotFoundError:
            return State()
        except (OSError, ValueError, msgspec.DecodeError) as error:
            raise SidestepError(
                f"{self._path}: cannot read which links are drained ({error}); restore the file, "
                "or remove it to start with every link in service"
            ) from None
        queue = [stored.unfinished, *stored.queued] if stored.unfinished else stored.queued
        return State(
            metrics=_metrics(stored.links),
            queue=tuple(map(_intent, queue)),
            floors=None if stored.router is None else _metrics(stored.router),
            alone=frozenset(_link(each) for each in stored.links if each.alone),
        )

    def save(self, state: State) -> str:
        """Return why it failed, or nothing once it is on the disk."""
        queue = [_stored_intent(intent) for intent in state.queue]
        stored = _File(
            version=1,
            links=_stored_links(state.metrics, state.alone),
            unfinished=queue[0] if queue else None,
            router=None if state.floors is None else _stored_links(state.floors, frozenset()),
            queued=queue[1:],
        )
        try:
            replace_file(self._path, msgspec.json.encode(stored))
        except OSError as error:
            return f"{self._path}: {error.strerror}"
        return ""

"""What has happened at this router, with who asked for it and when."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import structlog

from sidestep.errors import printable
from sidestep.graph.topology import MAX_METRIC
from sidestep.logs import ASIDE
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import Progress, Request, Stage
from sidestep.maintenance.state import Action
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Event,
    Interface,
    LocalLink,
    NeighborDown,
    NeighborUp,
    neighbor_on,
)
from sidestep.runtime.history import Entry, History

log = structlog.get_logger()
KINDS = "neighbor drain undrain metric abort commit announce withdraw daemon".split()  # noqa: SIM905
MAX_DETAIL = 1000  # characters
MAX_LOSSES = 1024


class Loss(NamedTuple):
    time: str
    reason: str


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Journal:
    def __init__(self, coordinator: Coordinator, history: History) -> None:
        self.history = history
        self.losses: dict[Adjacency, Loss] = {}  # the latest of each, oldest first
        self._coordinator = coordinator
        self._up: set[Adjacency] = set()
        self._state = coordinator.router.state
        self._unfiled: list[Entry] = []
        self._begun: Request | None = None
        self._add("daemon", "", "started")

    def note(self, kind: str, who: str, detail: str) -> None:
        log.info(kind, who=who, detail=detail)
        self._add(kind, who, detail)

    def _add(self, kind: str, who: str, detail: str) -> None:
        """For what has been logged already."""
        who, detail = printable(who)[:255], printable(detail)[:MAX_DETAIL]
        self._unfiled.append(Entry(timestamp(), kind, who, detail))
        if kind != "neighbor":
            self.file()
        elif len(self._unfiled) == 1:  # Routes are about to change, and the thread would slow them.
            asyncio.get_running_loop().call_later(ASIDE, self.file)

    def file(self) -> None:
        entries, self._unfiled = self._unfiled, []
        for entry in entries:
            self.history.add(entry)

    def observe(self, events: Sequence[Event], effects: Sequence[Effect]) -> None:
        for event in events:
            if isinstance(event, NeighborUp):
                news = "has a new session" if event.adjacency in self._up else "is up"
                self._up.add(event.adjacency)
                self._add("neighbor", "", f"{_name(event.adjacency)} {news}")
            elif isinstance(event, NeighborDown):
                self._lose(event.adjacency, event.reason)
        reports = [effect for effect in effects if isinstance(effect, Progress)]
        for progress in reports:
            if progress.request.moves_metrics:
                self._operation(progress)
        coordinator = self._coordinator
        if coordinator.router.state is not self._state and not coordinator.strategy.is_timed:
            requests = [coordinator.request, *(progress.request for progress in reports)]
            self._far_ends({request.intent.link for request in requests if request})

    def _lose(self, adjacency: Adjacency, reason: str) -> None:
        self._up.discard(adjacency)
        self.losses.pop(adjacency, None)
        self.losses[adjacency] = Loss(timestamp(), reason)
        if len(self.losses) > MAX_LOSSES:
            del self.losses[next(iter(self.losses))]
        self._add("neighbor", "", f"{_name(adjacency)} is down: {reason}")

    def _operation(self, progress: Progress) -> None:
        request = progress.request
        if progress.finished:
            news = self._outcome(progress)
        elif request is not self._begun:
            self._begun = request
            news = "resumed after a restart" if request.is_resumed else "started"
            if request.intent.force:
                news += ", forced"
        else:
            return
        kind, link = request.intent.action.value, request.intent.link
        self._add(kind, request.author, f"{subject(link)}: {news}")

    def _outcome(self, progress: Progress) -> str:
        request, coordinator = progress.request, self._coordinator
        if progress.stage is Stage.FAILED:
            return progress.detail if progress.aborted_by else f"failed: {progress.detail}"
        steps = "step" if len(progress.steps) == 1 else "steps"
        if request.one_step:
            outcome = "done in one step, with no plan"
        elif not progress.steps:
            outcome = "done, with no step needed"
        elif coordinator.strategy.is_timed:
            outcome = f"done in {len(progress.steps)} timed {steps}"
        else:
            outcome = f"done in {len(progress.steps)} {steps}"
        if request.intent.link and request.intent.action is Action.METRIC:
            outcome += f", at metric {coordinator.router.metric(request.intent.link)}"
        return f"{outcome}; {progress.detail}" if progress.detail else outcome

    def _far_ends(self, ours: set[LocalLink | None]) -> None:
        """Note the links that the routers at their far ends have moved."""
        ours |= {intent.link for intent in self._state.queue}
        old, self._state = self._state.metrics, self._coordinator.router.state
        new = self._state.metrics
        # A drained link that passes to a new neighbor on its interface has not moved.
        vacated = {link.interface for link in old.keys() - new}
        passed_on = vacated & {link.interface for link in new.keys() - old}
        for link in sorted({*old, *new}):
            before, after = _condition(old.get(link)), _condition(new.get(link))
            if before != after and link not in ours and link.interface not in passed_on:
                kind = "drain" if new.get(link, 0) > old.get(link, 0) else "undrain"
                self.note(kind, f"router {neighbor_on(link)}", f"{subject(link)}: {after}")


def subject(link: LocalLink | None) -> str:
    """What an operation moves."""
    if link is None:
        return "the router"
    if isinstance(link, Interface):
        return f"the link on {link.interface}"
    return f"the link to {_name(link)}"


def _name(adjacency: Adjacency) -> str:
    return f"{adjacency.neighbor} on {adjacency.interface}"


def _condition(metric: int | None) -> str:
    if not metric:
        return "in service"
    return "drained" if metric == MAX_METRIC else "partly drained"

"""What has happened at this router, with who asked for it and when."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import structlog

from sidestep.errors import printable
from sidestep.graph.topology import MAX_METRIC
from sidestep.history import Entry, History
from sidestep.logs import ASIDE
from sidestep.maintenance.events import Progress, Request, Reweighed, Stage
from sidestep.protocols.engine import Adjacency, Effect, Event, NeighborDown, NeighborUp

if TYPE_CHECKING:
    from sidestep.router import Router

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
    def __init__(self, router: "Router") -> None:
        self.history = History(Path(router.config.state_directory))
        self.losses: dict[Adjacency, Loss] = {}  # the latest of each, oldest first
        self._coordinator = router.coordinator
        self._up: set[Adjacency] = set()
        self._state = router.coordinator.site.state
        self._unfiled: list[Entry] = []
        self._begun: Request | None = None
        router.observers.append(self._observe)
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

    def _observe(self, events: Sequence[Event], effects: Sequence[Effect]) -> None:
        for event in events:
            if isinstance(event, NeighborUp):
                news = "has a new session" if event.adjacency in self._up else "is up"
                self._up.add(event.adjacency)
                self._add("neighbor", "", f"{_name(event.adjacency)} {news}")
            elif isinstance(event, NeighborDown):
                self._lose(event.adjacency, event.reason)
        reports = [each for each in effects if isinstance(each, Progress)]
        for progress in reports:
            if not (progress.request.dry_run or progress.request.flush_only):
                self._operation(progress)
        if self._coordinator.site.state is not self._state and not self._coordinator.site.is_timed:
            requests = (self._coordinator.request, *(each.request for each in reports))
            ours = {each.intent.adjacency for each in requests if each}
            self._far_ends(ours | {k.adjacency for k in events if isinstance(k, Reweighed)})

    def _lose(self, adjacency: Adjacency, reason: str) -> None:
        self._up.discard(adjacency)
        self.losses.pop(adjacency, None)
        self.losses[adjacency] = Loss(timestamp(), reason)
        if len(self.losses) > MAX_LOSSES:
            del self.losses[next(iter(self.losses))]
        self._add("neighbor", "", f"{_name(adjacency)} is down: {reason}")

    def _operation(self, progress: Progress) -> None:
        request, link = progress.request, progress.request.intent.adjacency
        kind, who = request.intent.kind, request.author
        subject = f"the link to {_name(link)}" if link else "the router"
        subject = f"the link on {link.interface}" if link and not link.neighbor else subject
        if not progress.finished:
            if request is not self._begun:
                self._begun = request
                start = "began" if request.id else "resumed after a restart"
                self._add(kind, who, f"{subject}: {start}{', forced' * request.intent.force}")
            return
        outcome = progress.detail if progress.aborted_by else f"failed: {progress.detail}"
        if progress.stage is Stage.DONE:
            steps = len(progress.steps)
            timed = "timed " * self._coordinator.site.is_timed
            outcome = f"done in {steps} {timed}step{'s' * (steps != 1)}"
            outcome = "done in one unplanned step" if request.one_step else outcome
            if link and request.intent.one_way:
                outcome += f", at metric {self._coordinator.site.metric(link)}"
            outcome += progress.detail and f"; {progress.detail}"
        self._add(kind, who, f"{subject}: {outcome}")

    def _far_ends(self, ours: set[Adjacency | None]) -> None:
        """Note the links that the routers at their far ends have moved."""
        old, self._state = self._state.metrics, self._coordinator.site.state
        new = self._state.metrics
        # A drained link that passes to a new neighbor on its interface has not moved.
        passed_on = {k.interface for k in old.keys() - new} & {
            k.interface for k in new.keys() - old
        }
        for link in sorted({*old, *new}):
            before, after = _condition(old.get(link)), _condition(new.get(link))
            if before != after and link not in ours and link.interface not in passed_on:
                kind = "drain" if new.get(link, 0) > old.get(link, 0) else "undrain"
                self.note(kind, f"router {link.neighbor}", f"the link to {_name(link)}: {after}")


def _name(link: Adjacency) -> str:
    return f"{link.neighbor or 'nobody'} on {link.interface}"


def _condition(metric: int | None) -> str:
    return "in service" if not metric else "drained" if metric == MAX_METRIC else "partly drained"

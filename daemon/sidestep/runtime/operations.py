"""Starts drains and other operations on behalf of clients, and passes their progress on."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from itertools import count

import structlog

from sidestep.errors import SidestepError
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import Abort, Dequeue, Enqueue, Enqueued, Progress, Request, Stage
from sidestep.maintenance.state import Action, Intent
from sidestep.protocols.engine import Event, neighbor_on

log = structlog.get_logger()


class Operations:
    def __init__(self, coordinator: Coordinator, post: Callable[[Event], None]) -> None:
        self._coordinator, self._post = coordinator, post
        self._ids = count(1)
        self._watchers: dict[int, asyncio.Queue[Progress]] = {}
        self._endings: dict[Request, asyncio.Future[Progress]] = {}  # of those being aborted
        self._enqueued: asyncio.Queue[Enqueued] = asyncio.Queue()

    async def follow(
        self,
        intent: Intent,
        who: str = "",
        one_step: bool = False,
        dry_run: bool = False,
    ) -> AsyncIterator[Progress]:
        """Start an operation, and follow it. It goes on if the caller stops listening."""
        request = Request(next(self._ids), intent, one_step, dry_run, who)
        queue = self._watchers[request.id] = asyncio.Queue()
        self._post(request)
        try:
            while not (progress := await queue.get()).finished:
                yield progress
            yield progress
        finally:
            del self._watchers[request.id]

    async def run(self, intent: Intent, who: str = "", **options: bool) -> Progress:
        """As `follow`, but return only the last report."""
        return [progress async for progress in self.follow(intent, who, **options)][-1]

    async def enqueue(self, intents: Sequence[Intent]) -> str:
        """Store metric changes for a restart to carry on with, and return why not, or nothing.

        There must be only one caller at a time.
        """
        self._post(Enqueue(tuple(intents)))
        return (await self._enqueued.get()).error

    def dequeue(self, intents: Sequence[Intent]) -> None:
        self._post(Dequeue(tuple(intents)))

    def abortable(self) -> Request:
        """The request of the running operation, or raise SidestepError."""
        request, name = self._coordinator.request, self._coordinator.router.name
        if request and request.one_step:
            raise SidestepError(f"{name} is taking a single step, which cannot be stopped")
        if request and request.moves_metrics:
            return request
        holder = self._coordinator.leases.other_holder()
        hint = f"; maintenance is locked by {holder}, so abort there" if holder else ""
        raise SidestepError(f"no drain, undrain or metric change is running at {name}{hint}")

    async def abort(self, request: Request, who: str) -> Progress:
        """Stop a running operation, and return its last report."""
        ending = self._endings.setdefault(request, asyncio.Future())
        self._post(Abort(request.id, who))
        return await asyncio.shield(ending)

    def note(self, news: Progress | Enqueued) -> None:
        if isinstance(news, Enqueued):
            self._enqueued.put_nowait(news)
            return
        _log_progress(news)
        if news.finished and (ending := self._endings.pop(news.request, None)):
            ending.set_result(news)
        if watcher := self._watchers.get(news.request.id):
            watcher.put_nowait(news)


def _log_progress(progress: Progress) -> None:
    request, stage = progress.request, progress.stage.name.lower()
    if request.is_flush and progress.finished:
        log.info("flush", stage=stage, detail=progress.detail or None)
    if not request.moves_metrics:
        return
    action, link = request.intent.action, request.intent.link
    fields: dict[str, object] = {"router": True}
    if link:
        fields = {"neighbor": neighbor_on(link), "interface": link.interface}
    fields["who"], fields["stage"] = request.author, stage
    fields["confirmed"] = f"{progress.confirmed}/{len(progress.steps)}"
    if progress.detail:
        fields["detail"] = progress.detail
    write = log.warning if progress.stage is Stage.FAILED else log.info
    write("metric change" if action is Action.METRIC else action.value, **fields)

"""Wraps an engine, and adds drains to it. Drivers talk to this, as to any engine."""

import math
import zlib
from collections import deque
from collections.abc import Sequence

from sidestep.maintenance.drain import Drain
from sidestep.maintenance.events import (
    FLUSH,
    OWN_REQUEST,
    Abort,
    Dequeue,
    Enqueue,
    Enqueued,
    Progress,
    Request,
    Stage,
)
from sidestep.maintenance.flush import Flush
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.local_router import Drainable, InterfaceRouter, LocalRouter
from sidestep.maintenance.messages import Echo, Jump, Jumped, Wave
from sidestep.maintenance.one_step import OneStep
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.state import Action, State
from sidestep.maintenance.steps import Steps
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Engine,
    Event,
    ExactView,
    Received,
    Send,
    SetTimer,
    TimedEngine,
    neighbor_on,
)

TICK = 0.5  # how often deadlines are looked at, while there are any
_NO_LEASE = ExactView(False)


class Coordinator(Engine):
    def __init__(
        self,
        name: str,
        engine: Drainable,
        strategy: type[Steps],
        state: State,
        timeout: float,
        first_serial: int,
        flush_interval: float = 0,
    ) -> None:
        """`first_serial` numbers this router's leases, and should differ after a restart.

        With a `flush_interval`, it flushes the network when nobody has for that long.
        """
        self.router = (
            InterfaceRouter(name, engine, state)
            if isinstance(engine, TimedEngine)
            else LocalRouter(name, engine, state)
        )
        self.strategy = strategy
        self.leases = Leases(self.router, first_serial)
        self.latest: Progress | None = None  # of the current or last operation that moves metrics
        self._running: Operation | None = None
        self._waiting = deque(Request(OWN_REQUEST, intent) for intent in state.queue)
        self._enqueuing: Enqueue | None = None  # until the disk has it
        self._enqueue_deadline = 0.0
        self._timeout = timeout
        self._exact = _NO_LEASE
        self._jumping: set[Adjacency] = set()
        self._next_tick = 0.0
        self._flush_interval, self._flush_at = flush_interval, math.inf
        self._start_next()

    @property
    def request(self) -> Request | None:
        """That of the running operation."""
        return self._running.request if self._running else None

    def set_timers(self, timeout: float, flush_interval: float) -> None:
        self._timeout = timeout
        if flush_interval != self._flush_interval:
            self._flush_interval, self._flush_at = flush_interval, math.inf

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        router = self.router
        router.now = now
        self.leases.keep_time()
        for event in events:
            self._dispatch(event)
        if self._enqueuing and (not router.saving or now >= self._enqueue_deadline):
            self._answer_enqueue(self._enqueuing)
        if self._flush_interval:
            self._flush_when_due()
        self._run_engine()
        while self._running and self._advance(self._running).finished:
            self._start_next()
        self.leases.echo()
        self._answer_jumps()
        if now >= self._next_tick and (self._running or self._enqueuing or not self.leases.idle):
            self._next_tick = now + TICK
            router.effects.append(SetTimer("maintenance", self._next_tick))
        effects, router.effects = router.effects, []
        return effects

    def _dispatch(self, event: Event) -> None:
        match event:
            case Received(adjacency, Wave() as wave):
                self.leases.receive_wave(wave, adjacency)
            case Received(_, Echo() as echo):
                self.leases.receive_echo(echo)
            case Received(adjacency, Jump(undrain)):
                metric = None if undrain else self.router.max_metric
                if self.router.set_metric_for_neighbor(adjacency, metric):
                    self._jumping.add(adjacency)
            case Received(_, Jumped()):
                if self._running:
                    self._running.observe(event)
            case Request():
                self._take_request(event)
            case Abort(id, who):
                if isinstance(self._running, Drain) and self._running.request.id == id:
                    self._abort(self._running, who)
            case Enqueue(intents):
                self.router.enqueue(intents)
                self._enqueuing, self._enqueue_deadline = event, self.router.now + self._timeout
            case Dequeue(intents):
                self.router.dequeue(intents)
            case _:
                self.router.observe(event)
                if self._running:
                    self._running.observe(event)

    def _take_request(self, request: Request) -> None:
        if self._running and request.intent.action is not Action.METRIC:
            busy = f"{self.router.name} is still working on {_subject(self._running.request)}"
            detail = f"{busy}; try again when that is done"
            self.router.effects.append(Progress(request, Stage.FAILED, detail=detail))
            return
        self._waiting.append(request)
        if not self._running:
            self._start_next()

    def _start_next(self) -> None:
        self._running = None
        if not self._waiting:
            return
        request, router, timeout = self._waiting.popleft(), self.router, self._timeout
        if request.is_flush:
            self._running = Flush(request, router, timeout, self.strategy, self.leases)
        elif request.one_step:
            self._running = OneStep(request, router, timeout, not self.strategy.is_timed)
        else:
            self._running = Drain(request, router, timeout, self.strategy, self.leases)

    def _advance(self, operation: Operation) -> Progress:
        operation.advance()
        progress = operation.progress
        if operation.request.moves_metrics:
            self.latest = progress
        self._run_engine()
        return progress

    def _abort(self, drain: Drain, who: str) -> None:
        drain.abort(who)
        if drain.intent.action is not Action.METRIC:
            return
        # The rest of its commit stops with it.
        self.router.dequeue(request.intent for request in self._waiting)
        while self._waiting:
            request = self._waiting.popleft()
            detail = f"aborted by {who} before its turn"
            self.router.effects.append(
                Progress(request, Stage.FAILED, detail=detail, aborted_by=who)
            )

    def _answer_enqueue(self, enqueue: Enqueue) -> None:
        router, error = self.router, ""
        if not all(map(router.is_queued, enqueue.intents)):
            error = router.save_error or "the disk does not answer"
            router.dequeue(enqueue.intents)
        self._enqueuing = None
        router.effects.append(Enqueued(error))

    def _flush_when_due(self) -> None:
        now = self.router.now
        is_due = now >= self._flush_at
        if is_due and not (self._running or self._exact.wanted or self.leases.rivals()):
            self._take_request(Request(OWN_REQUEST, FLUSH))
        # Any lease flushes. Routers wait a little apart, so that mostly only one claims the next.
        if is_due or self._exact.wanted or self._flush_at == math.inf:
            apart = zlib.crc32(self.router.name.encode()) / 2**32 / 10
            self._flush_at = now + self._flush_interval * (1 + apart)
            self.router.effects.append(SetTimer("flush", self._flush_at))

    def _run_engine(self) -> None:
        exact = _NO_LEASE
        if not self.leases.idle and (leases := self.leases.alive()):
            exact = ExactView(True, flushing=not all(lease.wave.flushed for lease in leases))
        if exact != self._exact:
            self._exact = exact
            self.router.for_engine.append(exact)
        if self.router.for_engine:
            self.router.run_engine()

    def _answer_jumps(self) -> None:
        router = self.router
        while self._jumping and not router.saving:
            adjacency = self._jumping.pop()
            metric = router.metric(adjacency)
            if metric and adjacency in router.up and not router.save_error:
                router.effects.append(Send(adjacency, Jumped(metric)))


def _subject(request: Request) -> str:
    action, link = request.intent.action, request.intent.link
    if request.is_flush:
        return "a flush"
    if not link:
        return "all of its links"
    subject = f"its link to {neighbor_on(link) or link.interface}"
    return f"the metric of {subject}" if action is Action.METRIC else subject

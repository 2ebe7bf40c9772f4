"""Wraps an engine, and adds drains to it. Drivers talk to this, as to any engine."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.drain import Drain
from sidestep.maintenance.events import Abort, Intent, Progress, Request, Stage, State
from sidestep.maintenance.flush import Flush
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.link_drain import LinkDrain
from sidestep.maintenance.messages import Echo, Jump, Jumped, Wave
from sidestep.maintenance.one_step import OneStep
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.port_site import PortSite
from sidestep.maintenance.router_drain import RouterDrain
from sidestep.maintenance.site import Drainable, Site
from sidestep.maintenance.timed_drain import TimedDrain
from sidestep.maintenance.vector_drain import VectorLinkDrain, VectorRouterDrain
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Engine,
    Event,
    ExactView,
    Received,
    Send,
    SetTimer,
)
from sidestep.protocols.ospf.engine import OspfEngine

TICK = 0.5  # how often deadlines are looked at, while there are any
_DRAINS: dict[tuple[bool, bool], type[Drain]] = {  # by: is it a vector engine, and is it a link
    (False, True): LinkDrain,
    (False, False): RouterDrain,
    (True, True): VectorLinkDrain,
    (True, False): VectorRouterDrain,
}


class Coordinator(Engine):
    def __init__(
        self,
        name: str,
        engine: Drainable,
        state: State,
        timeout: float,
        first_serial: int,
        flush_interval: float = 0,
    ) -> None:
        """`first_serial` numbers this router's leases, and should differ after a restart.

        With a `flush_interval`, it flushes the network when nobody has for that long.
        """
        self.site = (
            PortSite(engine, state) if isinstance(engine, OspfEngine) else Site(name, engine, state)
        )
        self.leases = Leases(self.site, first_serial)
        self.latest: Progress | None = None  # of the current or last operation, dry runs aside
        self._running: Operation | None = None
        self._timeout = timeout
        self._exact = ExactView(False)
        self._jumping: set[Adjacency] = set()
        self._next_tick = 0.0
        self._flush_interval, self._flush_at = flush_interval, math.inf
        if state.unfinished:
            self._start(Request(0, state.unfinished))

    @property
    def is_busy(self) -> bool:
        return self._running is not None

    @property
    def request(self) -> Request | None:
        """That of the running operation."""
        return self._running.progress.request if self._running else None

    def set_timers(self, timeout: float, flush_interval: float) -> None:
        self._timeout = timeout
        if flush_interval != self._flush_interval:
            self._flush_interval, self._flush_at = flush_interval, math.inf

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        site = self.site
        site.now = now
        self.leases.keep_time()
        for event in events:
            self._dispatch(event)
        if self._flush_interval:
            self._flush_when_due()
        self._run_engine()
        if running := self._running:
            running.advance()
            if not (running.progress.request.dry_run or running.progress.request.flush_only):
                self.latest = running.progress
            if running.progress.finished:
                self._running = None
            self._run_engine()
        self.leases.echo()
        self._answer_jumps()
        if now >= self._next_tick and (self._running or not self.leases.idle):
            self._next_tick = now + TICK
            site.effects.append(SetTimer("maintenance", self._next_tick))
        effects, site.effects = site.effects, []
        return effects

    def _dispatch(self, event: Event) -> None:
        match event:
            case Received(adjacency, Wave() as wave):
                self.leases.receive_wave(wave, adjacency)
            case Received(_, Echo() as echo):
                self.leases.receive_echo(echo)
            case Received(adjacency, Jump(undrain)):
                if self.site.obey(adjacency, None if undrain else MAX_METRIC):
                    self._jumping.add(adjacency)
            case Received(_, Jumped()):
                if self._running:
                    self._running.observe(event)
            case Request():
                self._start(event)
            case Abort(id, who):
                if isinstance(self._running, Drain) and self._running.progress.request.id == id:
                    self._running.abort(who)
            case _:
                self.site.observe(event)
                if running := self._running:
                    running.observe(event)

    def _start(self, request: Request) -> None:
        if running := self._running:
            link = running.intent.adjacency
            subject = (
                f"its link to {link.neighbor or link.interface}" if link else "all of its links"
            )
            subject = f"the metric of {subject}" if running.intent.one_way else subject
            subject = "a flush" if running.progress.request.flush_only else subject
            busy = f"{self.site.name} is still working on {subject}; try again when that is done"
            self.site.effects.append(Progress(request, Stage.FAILED, detail=busy))
        elif request.flush_only:
            request = replace(request, intent=Intent(None))
            self._running = Flush(request, self.site, self._timeout, self.leases)
        elif request.one_step:
            self._running = OneStep(request, self.site, self._timeout)
        elif isinstance(self.site, PortSite):
            self._running = TimedDrain(request, self.site, self._timeout, self.leases)
        else:
            kind = _DRAINS[self.site.is_vector, bool(request.intent.adjacency)]
            self._running = kind(request, self.site, self._timeout, self.leases)

    def _flush_when_due(self) -> None:
        now = self.site.now
        is_due = now >= self._flush_at
        if is_due and not (self._running or self._exact.wanted or self.leases.rivals()):
            self._start(Request(0, Intent(None), flush_only=True))
        # Any lease flushes. Routers wait a little apart, so that mostly only one claims the next.
        if is_due or self._exact.wanted or self._flush_at == math.inf:
            apart = zlib.crc32(self.site.name.encode()) / 2**32 / 10
            self._flush_at = now + self._flush_interval * (1 + apart)
            self.site.effects.append(SetTimer("flush", self._flush_at))

    def _run_engine(self) -> None:
        waves = [lease.wave for lease in (self.leases.own, *self.leases.rivals()) if lease]
        exact = ExactView(bool(waves), flushing=not all(wave.flushed for wave in waves))
        if exact != self._exact:
            self._exact = exact
            self.site.for_engine.append(exact)
        if self.site.for_engine:
            self.site.run_engine()

    def _answer_jumps(self) -> None:
        site = self.site
        while self._jumping and not site.saving:
            adjacency = self._jumping.pop()
            if adjacency in site.up and not site.save_error and (metric := site.metric(adjacency)):
                site.effects.append(Send(adjacency, Jumped(metric)))

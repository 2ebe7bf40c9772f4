"""One router: joins the engine to the kernel, the neighbors and the disk, on one asyncio loop.

Everything that happens becomes an event. The events of one turn of the loop go to the engine as
a batch, and its effects are carried out in order. Planning and storing state run in threads.

After a batch that took long, the engine rests, unless a neighbor is lost. Handshakes, clients and
the kernel then get their turns, and an overloaded router works in fewer and larger batches.
"""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

import structlog

from sidestep.config.filters import interface_settings
from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.config.state import StateStore
from sidestep.kernel.fib import Fib
from sidestep.kernel.linux import Linux
from sidestep.kernel.messages import BLACKHOLE, Codec, Gateway
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import Enqueued, MakePlan, Progress, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.maintenance.state import Action, Intent
from sidestep.protocols import engine as e
from sidestep.protocols.engine import Adjacency, Effect, Event
from sidestep.runtime.alarms import Alarms
from sidestep.runtime.history import History
from sidestep.runtime.interfaces import Interfaces
from sidestep.runtime.journal import MAX_LOSSES, Journal
from sidestep.runtime.operations import Operations
from sidestep.runtime.speaker import Speaker
from sidestep.runtime.threads import Threads

log = structlog.get_logger()

LONG_STEP, LONGEST_REST = 0.025, 2.0  # seconds
_SESSION_EVENTS = (e.NeighborUp, e.NeighborDown)

Observer = Callable[[Sequence[Event], Sequence[Effect]], None]


class Reset(NamedTuple):
    times: int
    reason: str  # of the latest


class Ending(NamedTuple):
    keep_routes: bool  # and say no goodbye, so that neighbors go on using this router
    error: BaseException | None = None


def route_codec(config: Config) -> Codec:
    return Codec(config.kernel.table, config.kernel.metric, config.kernel.protocol)


class Router:
    def __init__(
        self, speaker: Speaker, fib: Fib, linux: Linux, store: StateStore, threads: Threads
    ) -> None:
        self.speaker, self.engine, self.fib = speaker, speaker.engine, fib
        config = self.config
        fib.use_backups(config.kernel.backups, or_discards=speaker.discards_without_backup)
        self.coordinator = Coordinator(
            config.name,
            self.engine,
            speaker.strategy,
            store.load(),
            config.timers.confirm,
            secrets.randbits(62),
            speaker.flush_interval,
        )
        self.local = self.coordinator.router
        self.alarms = Alarms()
        self.transport = speaker.open_transport(self)
        self.interfaces = Interfaces(speaker, self.transport, fib, linux, self.post)
        self.origination = self.interfaces.origination
        self.operations = Operations(self.coordinator, self.post)
        self.journal = Journal(
            self.coordinator, History(Path(config.state_directory), threads.history)
        )
        self.resets: dict[Adjacency, Reset] = {}
        # Each sees every batch, once it has been carried out.
        self.observers: list[Observer] = [self.journal.observe]
        self._store, self._threads = store, threads
        self._loop = asyncio.get_running_loop()
        self.stop: asyncio.Future[Ending] = self._loop.create_future()
        self._events: list[Event] = []
        self._rest_until = 0.0
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._missed: set[Gateway] | None = None  # After a restart: the neighbors not yet back.

    @property
    def config(self) -> Config:
        return self.speaker.checked.config

    @property
    def settled(self) -> bool:
        if self._events or not self.interfaces.known.is_set():
            return False
        return self.local.settled and self.fib.settled and self.transport.settled

    async def run(self) -> None:
        """Route until cancelled. The kernel keeps its routes."""
        if inherited := await self.fib.inherit():
            self._missed = inherited - {BLACKHOLE}
            self.post(e.Restarted())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.interfaces.run())
                # If another daemon has our ports, we stop here, before touching its routes.
                await self.interfaces.known.wait()
                tasks.create_task(self.fib.run(lambda serial: self.post(e.RoutesInstalled(serial))))
                self._note_returns()
                await asyncio.sleep(2 * self.config.timers.hold)
                self._note_returns(out_of_time=True)
        finally:
            self.journal.file()
            self._close_transport(goodbye=self.stop.done() and not self.stop.result().keep_routes)

    def end(self, keep_routes: bool, error: BaseException | None = None) -> None:
        if not self.stop.done():
            self.stop.set_result(Ending(keep_routes, error))

    def post(self, event: Event) -> None:
        if not self._events:
            is_resting = self._rest_until and self._rest_until > self._loop.time()
            if is_resting:
                self._loop.call_at(self._rest_until, self._step)
            else:
                self._loop.call_soon(self._step)
        if self._rest_until and isinstance(event, e.NeighborDown):
            self._rest_until = 0.0
            self._loop.call_soon(self._step)
        self._events.append(event)

    def apply(self, event: Event) -> None:
        """As `post`, but the engine has acted on it when this returns."""
        self._events.append(event)
        self._step()

    def raise_alarm(self, alarm: e.Alarm) -> None:
        self.alarms.sound(alarm)

    def gateways_changed(self) -> None:
        self.fib.set_gateways(self.transport.gateways())

    def metric_changes(self, new: Config, apart_from: list[Intent]) -> list[Intent]:
        """One for each link that could loop packets if it took its new metric at once."""
        self._step()
        local, changes = self.local, []
        if local.is_vector:
            return []
        # While any router is at work, a drained link may be on its way back.
        is_busy = self.coordinator.request or self.coordinator.leases.alive()
        held = {local.key(intent.link) for intent in apart_from if intent.link}
        for link, configured in sorted(local.configured.items()):
            settings = interface_settings(new.interfaces, link.interface)
            if link in held or not settings or settings.passive or settings.metric == configured:
                continue
            is_drained = local.is_drained(link) or local.floor(link) == local.max_metric
            if local.is_up(link) and (is_busy or not is_drained):
                old_metric = local.service_metric(link)
                changes.append(Intent(Action.METRIC, local.named(link), old_metric=old_metric))
        return changes

    def reconfigure(self, checked: Checked) -> None:
        """Apply what differs. A link whose metric change is queued keeps its old metric."""
        self._step()
        speaker, old, config = self.speaker, self.config, checked.config
        speaker.checked = checked
        self.coordinator.set_timers(config.timers.confirm, speaker.flush_interval)
        self.fib.use_backups(config.kernel.backups, or_discards=speaker.discards_without_backup)
        if (config.kernel.table, config.kernel.metric) != (old.kernel.table, old.kernel.metric):
            self.fib.move(route_codec(config))
        self._events += speaker.settings_changed(old)
        self.transport.reconfigure(checked)
        self.interfaces.reconfigure(old)
        self._step()

    def _close_transport(self, goodbye: bool) -> None:
        if goodbye:
            for effect in self.engine.handle([e.Leaving()], self._loop.time()):
                self.transport.carry_out(effect)
        self.transport.close(goodbye)

    def _note_returns(self, out_of_time: bool = False) -> None:
        if self._missed is not None and self.interfaces.known.is_set():
            self._missed -= set(self.transport.gateways().values())
            if out_of_time or not self._missed:
                self._missed = None
                self.post(e.NeighborsBack())

    def _step(self) -> None:
        events, self._events = self._events, []
        began = self._loop.time()
        if sessions := [event for event in events if isinstance(event, _SESSION_EVENTS)]:
            for event in sessions:
                if isinstance(event, e.NeighborDown) and event.may_forward:
                    self.fib.remember(event.adjacency, self.config.timers.hold)
            self.gateways_changed()
            self._note_returns()
        effects = self.coordinator.handle(events, began)
        for effect in effects:
            if isinstance(effect, e.NeighborChanged):
                events.append(effect.event)  # Observers need not know who found the neighbor.
            self._carry_out(effect)
        for observer in self.observers:
            observer(events, effects)
        took = self._loop.time() - began
        self._rest_until = began + took + min(2 * took, LONGEST_REST) if took > LONG_STEP else 0.0

    def _carry_out(self, effect: Effect) -> None:
        match effect:
            case e.Outgoing():
                self.transport.carry_out(effect)
            case e.ChangeRoutes():
                self.fib.change(effect)
            case e.SetTimer(name, at):
                if name in self._timers:
                    self._timers[name].cancel()
                self._timers[name] = self._loop.call_at(at, self.post, e.TimerFired(name))
            case e.Alarm():
                self.raise_alarm(effect)
            case Save(state):
                self._in_thread(self._threads.state, lambda: Saved(state, self._store.save(state)))
            case MakePlan():
                self._in_thread(self._threads.planner, lambda: make_plan(effect))
            case Progress() | Enqueued():
                self.operations.note(effect)
            case e.ResetNeighbor(adjacency, reason):
                self._count_reset(adjacency, reason)
                self.transport.carry_out(effect)
            case _:
                self.transport.carry_out(effect)

    def _count_reset(self, adjacency: Adjacency, reason: str) -> None:
        log.warning("neighbor reset", **adjacency._asdict(), reason=reason)
        earlier = self.resets.pop(adjacency, Reset(0, ""))
        self.resets[adjacency] = Reset(earlier.times + 1, reason)
        if len(self.resets) > MAX_LOSSES:
            del self.resets[next(iter(self.resets))]

    def _in_thread(self, executor: Executor, work: Callable[[], Event]) -> None:
        future = self._loop.run_in_executor(executor, work)
        future.add_done_callback(lambda done: self.post(done.result()))

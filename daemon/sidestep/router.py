"""One router: joins the engine to the kernel, the neighbors and the disk, on one asyncio loop.

Everything that happens becomes an event. The events of one turn of the loop go to the engine as
a batch, and its effects are carried out in order. Planning and storing state run in threads.

After a batch that took long, the engine rests, unless a neighbor is lost. Handshakes, clients and
the kernel then get their turns, and an overloaded router works in fewer and larger batches.
"""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import structlog

from sidestep.alarms import Alarms
from sidestep.config.load import Checked
from sidestep.config.state import StateStore
from sidestep.engines import make_engine, settings_changed
from sidestep.journal import MAX_LOSSES, Journal
from sidestep.kernel.fib import Fib
from sidestep.kernel.messages import BLACKHOLE, Codec, Gateway
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import MakePlan, Progress, Reweighed, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.operations import Operations
from sidestep.peering.ospf_ports import OspfPorts
from sidestep.peering.ports import Ports
from sidestep.protocols import engine as e
from sidestep.protocols.engine import Adjacency, Effect, Event
from sidestep.protocols.ospf.events import Leaving, Relay, SetGateways
from sidestep.surroundings import Surroundings

log = structlog.get_logger()

LONG_STEP, LONGEST_REST = 0.025, 2.0  # seconds

Observer = Callable[[Sequence[Event], Sequence[Effect]], None]


class Reset(NamedTuple):
    times: int
    reason: str  # of the latest


class Ending(NamedTuple):
    keep_routes: bool  # and say no goodbye, so that neighbors go on using this router
    error: BaseException | None = None


class Router:
    def __init__(self, checked: Checked, store: StateStore, fib: Fib) -> None:
        self.config = config = checked.config
        self.fib = fib
        fib.use_backups(config.kernel.backups, or_discards=config.protocol == "mdva")
        self.engine = make_engine(checked)
        self.coordinator = Coordinator(
            config.name,
            self.engine,
            store.load(),
            config.timers.confirm,
            secrets.randbits(62),
            config.xl.flush_interval if config.protocol == "xl" else 0,
        )
        self.alarms = Alarms()
        self.surroundings = Surroundings(checked, fib, self.post, self.alarms.sound)
        self.ports, self.origination = self.surroundings.ports, self.surroundings.origination
        self.operations = Operations(self.coordinator, self.post)
        self.resets: dict[Adjacency, Reset] = {}
        self.observers: list[Observer] = []  # Each sees every batch, once it has been carried out.
        self._store = store
        self._loop = asyncio.get_running_loop()
        self.stop: asyncio.Future[Ending] = self._loop.create_future()
        self._events: list[Event] = []
        self._rest_until = 0.0
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._disk = ThreadPoolExecutor(1)  # One thread, so that states are stored in order.
        self._planner = ThreadPoolExecutor(1)
        self._missed: set[Gateway] | None = None  # After a restart: the neighbors not yet back.
        self.journal = Journal(self)

    @property
    def settled(self) -> bool:
        if self._events or not self.coordinator.site.settled:
            return False
        peers = self.ports.peers() if isinstance(self.ports, Ports) else ()
        sessions = (peer.session for _, peer in peers if peer.up_since is not None)
        return self.surroundings.known.is_set() and self.fib.settled and all(sessions)

    async def run(self) -> None:
        """Route until cancelled. The kernel keeps its routes."""
        if inherited := await self.fib.inherit():
            self._missed = inherited - {BLACKHOLE}
            self.post(e.Restarted())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.surroundings.run())
                # If another daemon has our ports, we stop here, before touching its routes.
                await self.surroundings.known.wait()
                tasks.create_task(self.fib.run(lambda serial: self.post(e.RoutesInstalled(serial))))
                self._note_returns()
                await asyncio.sleep(2 * self.config.timers.hold)
                self._note_returns(out_of_time=True)
        finally:
            self.journal.file()
            self._close_ports(goodbye=self.stop.done() and not self.stop.result().keep_routes)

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

    def reconfigure(self, checked: Checked, by_plan: bool = False) -> list[Adjacency]:
        """Apply what differs. Return the links that keep their metrics until a plan moves them."""
        old, config, site = self.config, checked.config, self.coordinator.site
        self._step()
        self.config = config
        self.coordinator.set_timers(
            config.timers.confirm, config.xl.flush_interval if config.protocol == "xl" else 0
        )
        self.fib.use_backups(config.kernel.backups, or_discards=config.protocol == "mdva")
        if (config.kernel.table, config.kernel.metric) != (old.kernel.table, old.kernel.metric):
            self.fib.move(Codec(config.kernel.table, config.kernel.metric, config.kernel.protocol))
        self._events += settings_changed(old, checked)
        self.surroundings.reconfigure(checked)
        held = []
        for position, event in enumerate(self._events if by_plan and not site.is_vector else ()):
            if isinstance(event, e.CostChanged) and site.is_in_service(event.adjacency):
                self._events[position] = Reweighed(event.adjacency, event.cost)
                held.append(site.named(event.adjacency))
        self._step()
        return held

    def set_epsilon(self, epsilon: float, adaptive: bool) -> None:
        log.info("epsilon changed", epsilon=epsilon, adaptive=adaptive)
        self.post(e.EpsilonChanged(epsilon, adaptive))
        self._step()

    def _close_ports(self, goodbye: bool) -> None:
        if isinstance(self.ports, Ports):
            self.ports.close(goodbye)
            return
        for effect in self.engine.handle([Leaving()], self._loop.time()) if goodbye else ():
            self.ports.carry_out(effect)
        self.ports.close()

    def _note_returns(self, out_of_time: bool = False) -> None:
        if self._missed is not None and self.surroundings.known.is_set():
            self._missed -= set(self.ports.gateways().values())
            if out_of_time or not self._missed:
                self._missed = None
                self.post(e.NeighborsBack())

    def _step(self) -> None:
        events, self._events = self._events, []
        began = self._loop.time()
        if sessions := [k for k in events if isinstance(k, e.NeighborUp | e.NeighborDown)]:
            for event in sessions:
                if isinstance(event, e.NeighborDown) and event.may_forward:
                    self.fib.remember(event.adjacency, self.config.timers.hold)
            self.fib.set_gateways(self.ports.gateways())
            self._note_returns()
        effects = self.coordinator.handle(events, began)
        for effect in effects:
            self._carry_out(effect)
        if isinstance(self.ports, OspfPorts):
            events += (each.event for each in effects if isinstance(each, Relay))
        for observer in self.observers:
            observer(events, effects)
        took = self._loop.time() - began
        self._rest_until = began + took + min(2 * took, LONGEST_REST) if took > LONG_STEP else 0.0

    def _carry_out(self, effect: Effect) -> None:
        match effect:
            case e.Send(adjacency, message) if isinstance(self.ports, Ports):
                self.ports.send(adjacency, message)
            case e.ChangeRoutes():
                self.fib.change(effect)
            case e.ResetNeighbor(adjacency, reason) if isinstance(self.ports, Ports):
                log.warning("neighbor reset", **adjacency._asdict(), reason=reason)
                earlier = self.resets.pop(adjacency, Reset(0, ""))
                self.resets[adjacency] = Reset(earlier.times + 1, reason)
                if len(self.resets) > MAX_LOSSES:
                    del self.resets[next(iter(self.resets))]
                self.ports.reset(adjacency, reason)
            case e.Alarm():
                self.alarms.sound(effect)
            case e.SetTimer(name, at):
                if name in self._timers:
                    self._timers[name].cancel()
                self._timers[name] = self._loop.call_at(at, self.post, e.TimerFired(name))
            case Save(state):
                self._in_thread(self._disk, lambda: Saved(state, self._store.save(state)))
            case MakePlan():
                self._in_thread(self._planner, lambda: make_plan(effect))
            case Progress():
                self.operations.note(effect)
            case _ if isinstance(self.ports, OspfPorts):
                self.ports.carry_out(effect)
                if isinstance(effect, SetGateways):
                    self.fib.set_gateways(self.ports.gateways())

    def _in_thread(self, executor: ThreadPoolExecutor, work: Callable[[], Event]) -> None:
        future = self._loop.run_in_executor(executor, work)
        future.add_done_callback(lambda done: self.post(done.result()))

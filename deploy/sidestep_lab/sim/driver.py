"""Drives engines in simulated time, by the XL paper's iteration model.

A router takes its whole queue as one batch. The iteration lasts a random time, and its sends and
route changes take effect at the end. The paper's routers iterate even with nothing to do; here
an idle router sleeps, and the part of an empty iteration that remains is drawn when it is woken.

For another timing, override `wake_delay`, `iteration_length`, `install_delay`, `save_delay` or
`transmit`. For other effects, extend `carry_out`.
"""

from collections.abc import Callable, Hashable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import Any, Protocol

from sidestep.errors import SidestepError
from sidestep.maintenance.events import MakePlan, Progress, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.protocols.engine import (
    Adjacency,
    ChangeRoutes,
    Effect,
    Event,
    Message,
    ResetNeighbor,
    RoutesInstalled,
    Send,
    SetTimer,
    TimerFired,
)
from sidestep_lab.sim.link_model import truncated_normal
from sidestep_lab.sim.node import Node
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.tables import Tables

DEVIATION = 0.2  # σΔ, as a share of the mean iteration
MAX_BATCH = 1_000_000

Work = Callable[[Node, Any], None]
_InFlight = tuple[Adjacency, tuple[Node, Adjacency], Message]


class Listener(Protocol):
    """Is told of the effects that reach beyond one router."""

    def state_saved(self, node: Node) -> None: ...
    def progress_reported(self, node: Node, progress: Progress) -> None: ...
    def reset_requested(self, node: Node, adjacency: Adjacency) -> None: ...


class Driver:
    def __init__(
        self, nodes: Sequence[Node], tables: Tables | None, settings: Settings, listener: Listener
    ) -> None:
        self.settings = settings
        self.now = 0.0
        self.last_change = 0.0  # when a message last arrived, or a route changed
        self.counting = False
        self.iterations = 0
        self.busy = 0  # the routers that are awake, plus the work that `schedule` has yet to do
        self._nodes, self._tables, self._listener = nodes, tables, listener
        self._agenda: list[tuple[float, int, Work, Node, int, Any]] = []
        self._order = count()
        self._scheduled = [0] * len(nodes)  # by router

    def run(self, until: float, stop: Callable[[], bool] = lambda: False) -> bool:
        """Go on until that time, or return True in the first quiet state where `stop` holds."""
        agenda = self._agenda
        if self._is_quiet() and stop():
            return True
        while agenda and agenda[0][0] <= until:
            self.now, _, work, node, incarnation, argument = heappop(agenda)
            if incarnation != node.incarnation:
                continue
            was_busy = self.busy
            work(node, argument)
            if was_busy and not self.busy and self._is_quiet():
                if self._tables:
                    self._tables.note_quiet()
                if stop():
                    return True
        self.now = until
        return False

    def post(self, node: Node, event: Event) -> None:
        node.queue.append(event)
        if not node.awake:
            self._wake(node)

    def cancel_work(self, node: Node) -> None:
        """Call this before a router halts: whatever it was doing will never finish."""
        if node.awake:
            self.busy -= 1
        self.busy -= self._scheduled[node.number]
        self._scheduled[node.number] = 0

    def schedule(
        self, delay: float, work: Work, node: Node, argument: object = None, lane: Hashable = None
    ) -> None:
        """Do something later, unless the router halts first. Until then it is not quiet.

        Work in one of a router's lanes is done in the order of asking, whatever the delays.
        """
        at = self.now + delay
        if lane is not None:
            at = node.lanes[lane] = max(at, node.lanes.get(lane, at))
        self.busy += 1
        self._scheduled[node.number] += 1
        self._at(at, self._do_scheduled, node, (work, argument))

    # How long things take, in seconds.

    def wake_delay(self, node: Node) -> float:
        """From an event's arrival at a sleeping router to the start of its iteration."""
        return node.rng.random() * self.settings.iteration

    def iteration_length(self, node: Node) -> float:
        mean = self.settings.iteration
        return truncated_normal(node.rng, mean, DEVIATION * mean)

    def install_delay(self, node: Node) -> float:
        """From the end of an iteration until the kernel has its routes."""
        delays = self.settings.install_delays
        return delays[node.number] if node.number < len(delays) else 0.0

    def save_delay(self, node: Node) -> float:
        """From the end of an iteration until the disk has its state."""
        return 0.0

    def transmit(self, receiver: Node, adjacency: Adjacency, message: Message) -> None:
        """`adjacency` is the receiver's. For links that take time, call `deliver_after` here."""
        self.last_change = self.now
        receiver.queue.append(receiver.attachment.incoming(adjacency, message))
        if not receiver.awake:
            self._wake(receiver)

    def deliver_after(
        self, delay: float, receiver: Node, adjacency: Adjacency, message: Message
    ) -> None:
        """A message overtakes none on its link, and is lost if the link goes down meanwhile."""
        flight = adjacency, receiver.peers[adjacency], message
        self.schedule(delay, self._arrive, receiver, flight, lane=adjacency)

    # What effects do.

    def emit(self, node: Node, effects: list[Effect]) -> None:
        """Send an iteration's messages, and carry out its other effects."""
        attachment = node.attachment
        counts: dict[int, tuple[int, int, int]] = {}  # One object often goes to several neighbors.
        for effect in attachment.outgoing(effects):
            if type(effect) is not Send:
                self.carry_out(node, effect)
                continue
            adjacency, message = effect.adjacency, effect.message
            if self.counting:
                if (traffic := counts.get(id(message))) is None:
                    traffic = counts[id(message)] = attachment.traffic(message)
                messages, records, size = traffic
                node.messages += messages
                node.records += records
                node.bytes += size
            if (peer := node.peers.get(adjacency)) and adjacency not in node.new_peers:
                receiver, back = peer
                self.transmit(receiver, back, message)

    def carry_out(self, node: Node, effect: Effect) -> None:
        """Any effect but `Send`. Those that mean nothing here are ignored."""
        match effect:
            case ChangeRoutes():
                self.complete_after(self.install_delay(node), self.install, node, effect, "kernel")
            case SetTimer(name, at):
                node.timers[name] = at
                self._at(self.now + max(0.0, at - self.now), self._fire, node, effect)
            case Save():
                self.complete_after(self.save_delay(node), self.save, node, effect, "disk")
            case MakePlan():
                node.queue.append(make_plan(effect))
            case Progress():
                self._listener.progress_reported(node, effect)
            case ResetNeighbor(adjacency):
                self._listener.reset_requested(node, adjacency)

    def complete_after(
        self, delay: float, work: Work, node: Node, effect: Effect, lane: Hashable
    ) -> None:
        """`work` queues an answer for the router, which takes it as soon as it is free."""
        if delay or node.lanes.get(lane, -1.0) >= self.now:
            self.schedule(delay, self._complete, node, (work, effect), lane)
        else:
            work(node, effect)

    def install(self, node: Node, change: ChangeRoutes) -> None:
        if change.routes or change.prefixes:
            self.last_change = self.now
        if self._tables:
            self._tables.install(node.number, change, self.now)
        node.queue.append(RoutesInstalled(change.serial))

    def save(self, node: Node, save: Save) -> None:
        node.stored = save.state
        self._listener.state_saved(node)
        node.queue.append(Saved(save.state))

    def _is_quiet(self) -> bool:
        return not self.busy and not any(node.is_waiting() for node in self._nodes)

    def _at(self, time: float, work: Work, node: Node, argument: object = None) -> None:
        heappush(self._agenda, (time, next(self._order), work, node, node.incarnation, argument))

    def _wake(self, node: Node) -> None:
        node.awake = True
        self.busy += 1
        self._at(self.now + self.wake_delay(node), self._begin, node)

    def _do_scheduled(self, node: Node, task: tuple[Work, object]) -> None:
        self.busy -= 1
        self._scheduled[node.number] -= 1
        work, argument = task
        work(node, argument)

    def _arrive(self, node: Node, flight: _InFlight) -> None:
        adjacency, peer, message = flight
        if node.peers.get(adjacency) is peer:
            Driver.transmit(self, node, adjacency, message)  # with no further delay

    def _complete(self, node: Node, task: tuple[Work, Effect]) -> None:
        work, effect = task
        work(node, effect)
        if not node.awake:
            node.awake = True
            self.busy += 1
            self._begin(node)

    def _begin(self, node: Node, _: None = None) -> None:
        batch, node.queue = node.queue, []
        if len(batch) > MAX_BATCH:
            raise SidestepError(
                f"{node.name} was sent over {MAX_BATCH:,} messages in one iteration: "
                "the protocol's messages multiply, and it will never come to rest"
            )
        node.new_peers.clear()
        effects = node.engine.handle(batch, self.now)
        if not effects and len(batch) == 1 and type(batch[0]) is RoutesInstalled:
            node.awake = False  # Nothing was waiting for those routes.
            self.busy -= 1
        else:
            self.iterations += 1
            self._at(self.now + self.iteration_length(node), self._end, node, effects)

    def _end(self, node: Node, effects: list[Effect]) -> None:
        has_news = bool(node.queue)
        self.emit(node, effects)
        if has_news or (node.queue and not node.ignores_installs):
            self._begin(node)
        else:
            node.awake = False
            self.busy -= 1

    def _fire(self, node: Node, timer: SetTimer) -> None:
        if node.timers.get(timer.name) != timer.at:
            return  # It has been set again since.
        del node.timers[timer.name]
        if node.attachment.has_idle_timers and not node.awake and not node.is_waiting():
            self._fire_while_idle(node, TimerFired(timer.name))
        else:
            self.post(node, TimerFired(timer.name))

    def _fire_while_idle(self, node: Node, fired: TimerFired) -> None:
        """A timer that only sets the next takes no iteration, and leaves the network quiet."""
        batch, node.queue = [*node.queue, fired], []
        effects = node.engine.handle(batch, self.now)
        if all(type(effect) is SetTimer for effect in effects):
            for effect in effects:
                self.carry_out(node, effect)
        else:
            node.awake = True
            self.busy += 1
            self.iterations += 1
            self._at(self.now + self.iteration_length(node), self._end, node, effects)

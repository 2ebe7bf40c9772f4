"""A router that is a bare engine, with maintenance around it if it can be drained."""

from dataclasses import replace
from functools import partial
from itertools import count

from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import MakePlan, Progress, Request, Save, Saved
from sidestep.maintenance.planning import make_plan
from sidestep.maintenance.state import State
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl.engine import XLEngine
from sidestep_lab.sim.maintenance import with_maintenance
from sidestep_lab.sim.node import Node, RouterConfig
from tests.memory.driver import Job
from tests.memory.kernel import Kernel


class Router:
    def __init__(self, network, number, name, factory=XLEngine, **options):
        self.network, self.number = network, number
        self.name = self.alias = name  # It goes by its alias, which two routers may share.
        self.factory, self.options = factory, Options(**options)
        self.flush_interval = 0
        self.install_delay = 0  # seconds, on top of the seeded ones
        self.loopback = parse_prefix(f"10.0.0.{number + 1}/32")
        self.announced = {self.loopback: 0}
        self.plugs = {}
        self.kernel = Kernel()
        self.disk_error = ""
        self.alarms, self.reports = [], []
        self.engine = self.coordinator = None
        self.node = Node(number, name, (), RouterConfig(self._assemble, self.options), seed=0)
        self._stored = State()
        self._requests, self._followers = count(1), {}
        self._opened = []  # the plugs whose sessions the engine is about to hear of
        self.missed = None  # after a restart: the interfaces whose neighbors are not yet back

    @property
    def local(self):
        return self.coordinator.router

    @property
    def stored(self):
        return self._stored

    def route(self, prefix):
        return self.kernel.route(prefix)

    def advertised(self, plug):
        return self.local.metric(plug.adjacency) if self.coordinator else plug.metric

    def post(self, event):
        """It takes this with its next batch."""
        if self.node.alive:
            self.network.driver.post(self.node, event)

    def handle(self, *events):
        """It takes these at once, with whatever was waiting. Return the effects."""
        if not self.node.alive:
            return []
        self.node.queue += events
        return self.network.driver.iterate(self.node)

    # Its life.

    def start(self, keep_routes=False):
        """Its sessions come up one by one, in the course of other work."""
        self.stop()
        if keep_routes:
            self.kernel.forget_engine()
        else:
            self.kernel = type(self.kernel)()
        for plug in self.plugs.values():
            if not plug.cable.is_lan:
                self.node.peers[plug.adjacency] = plug.far.router.node, plug.far.adjacency
        self.node.boot()
        self._begin(keep_routes)
        for plug in self.plugs.values():
            plug.cable.dial(plug)

    def restart(self):
        self.start(keep_routes=True)

    def stop(self):
        """As if killed: its kernel forwards on, and its neighbors notice only the silence."""
        if not self.node.alive:
            return
        self.network.driver.cancel_work(self.node)
        self.node.halt()
        self.engine, self._opened, self.missed = None, [], None
        for plug in self.plugs.values():
            if plug.is_adjacent or plug.cable.session:
                plug.is_adjacent = False
                plug.cable.fall_silent(plug)

    # What an operator does to it.

    def announce(self, prefix, cost=0):
        """A cost of None withdraws."""
        prefix = parse_prefix(prefix) if isinstance(prefix, str) else prefix
        self.announced[prefix] = cost
        self.post(e.PrefixesChanged({prefix: cost}))

    def set_metric(self, plug, metric):
        plug.metric = metric
        if plug.is_adjacent:
            plug.cable.tell(plug, e.CostChanged(plug.adjacency, metric))

    def set_epsilon(self, epsilon, adaptive=False):
        self.options = replace(self.options, epsilon=epsilon, adaptive=adaptive)
        self.post(e.EpsilonChanged(epsilon, adaptive))

    def fill_disk(self):
        self.disk_error = "No space left on device"

    def link(self, plug):
        """What maintenance calls it."""
        return plug.adjacency

    def request(self, intent, **options):
        """Return the list that will collect the operation's progress."""
        request = Request(next(self._requests), intent, **options)
        progress = self._followers[request.id] = []
        self.handle(request)
        return progress

    # What the cables and the driver tell it.

    def wants_session(self, plug):
        return self.node.alive

    def session_opened(self, plug, flaps):
        self._opened.append((plug, flaps))

    def carrier_changed(self, plug):
        if not plug.up:
            self.network.inspect(self, self.kernel.lose_carrier(plug))

    def react(self, batch, now):
        opened, self._opened = self._opened, []
        if self.missed is not None:
            self.missed -= {plug.name for plug, _ in opened}
            if not self.missed or e.TimerFired("neighbors back") in batch:
                self.missed = None
                self.node.timers.pop("neighbors back", None)
                batch.append(e.NeighborsBack())
        effects = self.node.engine.handle(batch, now)
        self.network.on_effects(self, effects)
        changes = [effect for effect in effects if type(effect) is e.ChangeRoutes]
        if changes or opened:
            return [*effects, Job("kernel", partial(self._install, opened, changes))]
        return effects

    def carry_out(self, effect):
        match effect:
            case Save(state):
                self._ask("disk", lambda: [self._save(state)])
            case MakePlan():
                self._ask("planner", lambda: [make_plan(effect)])
            case Progress():
                self.reports.append(effect)
                self._followers.get(effect.request.id, []).append(effect)
            case e.Alarm():
                self.alarms.append(effect)
            case e.ResetNeighbor((neighbor, interface), reason) if interface in self.plugs:
                self.network.resets.append((self.network.now, self.name, neighbor, reason))
                plug = self.plugs[interface]
                plug.cable.give_up(plug)
                plug.cable.dial(plug)

    def _assemble(self, *_):
        self.engine = self._make_engine()
        driven = with_maintenance(
            self.alias, self.engine, self.stored, self.node.incarnation, self.flush_interval
        )
        self.coordinator = driven if isinstance(driven, Coordinator) else None
        return driven

    def _make_engine(self):
        return self.factory(self.alias, self.options)

    def _begin(self, has_routes):
        events = [e.PrefixesChanged(dict(self.announced))]
        if has_routes:
            events.insert(0, e.Restarted())
            self.missed = set(self.kernel.next_hops)
            deadline = e.SetTimer("neighbors back", self.network.now + 2 * self.options.hold_time)
            self.network.driver.carry_out(self.node, deadline)
        self.handle(*events)

    def _ask(self, lane, work):
        self.network.driver.carry_out(self.node, Job(lane, work))

    def _save(self, state):
        if not self.disk_error:
            self._stored = state
        return Saved(state, self.disk_error)

    def _install(self, opened, changes):
        """A neighbor's next hop is made unless its carrier has gone again since."""
        kernel = self.kernel
        new = {plug.name for plug, flaps in opened if plug.flaps == flaps} - kernel.next_hops
        kernel.next_hops |= new
        changed = set()
        for change in changes:
            changed |= kernel.install(change)
            if not new:
                self.network.inspect(self, changed)
        if new:
            self.network.inspect(self, changed | kernel.using(new))
        return [e.RoutesInstalled(change.serial) for change in changes]

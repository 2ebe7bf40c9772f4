"""A router that is a whole daemon: the real runtime, speaker, commits, stored files and FIB.

Only Linux, the sockets and the threads are stood in for. Use its network in a `with` statement.
"""

import os
import tempfile
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import structlog
import tomli_w

from sidestep.api.router import RouterService
from sidestep.config import tree as trees
from sidestep.config.edits import Edit
from sidestep.config.load import load_file
from sidestep.config.state import StateStore
from sidestep.kernel.fib import Fib
from sidestep.maintenance.events import Progress
from sidestep.protocols import engine as e
from sidestep.protocols.forwarding import LOCAL
from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.prefix import parse_prefix
from sidestep.runtime.daemon import assemble
from sidestep.runtime.threads import Threads
from sidestep.runtime.transactions import Terms
from sidestep.speakers.ospf.transport import OspfTransport
from sidestep.speakers.registry import SCHEMA, load_speakers
from tests.memory.driver import Job
from tests.memory.linux import MemoryLinux, NetlinkKernel
from tests.memory.loop import Loop
from tests.memory.ospf import FIRST_ID
from tests.memory.router import Router
from tests.memory.transports import MemorySessions, MemorySocket

_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # where fsync costs nothing


@dataclass(frozen=True)
class Lane(Executor):
    """Stands in for one of the daemon's threads."""

    name: str
    submit_job: object

    def submit(self, function):
        return self.submit_job(self.name, function)


class Daemon(Router):
    def __init__(self, network, number, name, protocol="xl", settings=None):
        """`settings` are by dotted name, as in {"timers.confirm": 5}."""
        super().__init__(network, number, name)
        self.protocol, self.settings = protocol, dict(settings or {})
        self.kernel = NetlinkKernel()
        self.addresses = [self.loopback]  # of its loopback interface
        self.runtime = self.transactions = None
        self._folder = tempfile.TemporaryDirectory(dir=_IN_MEMORY)
        self.file = Path(self._folder.name, "sidestep.toml")
        self.state_directory = Path(self._folder.name, "state")
        self._effects = []

    @property
    def stored(self):
        """As the disk has it now."""
        return self._store.load()

    def route(self, prefix):
        route = self.kernel.route(prefix)
        is_ours = self.announced.get(prefix) is not None
        return LOCAL if is_ours and not (route and route.next_hops) else route

    def advertised(self, plug):
        return self.local.metric(self.link(plug))

    def stop(self):
        if self.node.alive:
            super().stop()
            self._loop.close()
            self._store.close()
            self._effects.clear()
            structlog.reset_defaults()

    # What an operator does to it. Each returns a task, which `wait` takes.

    def call(self, coroutine):
        tasks = []
        self.handle(lambda: tasks.append(self._loop.create_task(coroutine)))
        return tasks[0]

    def wait(self, task):
        """Stop at the very moment that it ends, and return its result."""
        self.network.run(until=task.done)
        return task.result()

    def commit(self, *lines, **terms):
        """Each line is a `set` or a `delete`."""
        edits = [Edit(line.split()[1:], delete=line.startswith("delete")) for line in lines]
        return self.call(self.transactions.commit(Terms("ann", **terms), edits))

    def announce(self, prefix, cost=0):
        return self.announce_all([prefix], cost)

    def announce_all(self, prefixes, cost=0):
        prefixes = [parse_prefix(each) if isinstance(each, str) else each for each in prefixes]
        self.announced |= dict.fromkeys(prefixes, cost)
        return self.call(self.runtime.origination.announce(prefixes, cost))

    def status(self):
        return self.wait(self.call(RouterService(self.runtime).GetStatus(None, None)))

    def start_with(self, settings):
        """Change its configuration file, and start with no routes."""
        self.settings |= settings
        self.file.unlink()
        self.start()

    def set_metric(self, plug, metric):
        return self.commit(f"set interfaces {plug.name} metric {metric}", one_step=True)

    def fill_disk(self):
        (self.state_directory / "maintenance.new").symlink_to("/dev/full")

    def link(self, plug):
        if self.protocol == "ospf":
            return self.local.named(e.Interface(plug.name))
        return plug.adjacency

    def request(self, intent, **options):
        async def follow():
            async for each in self.runtime.operations.follow(intent, "ann", **options):
                progress.append(each)

        progress = []
        self.call(follow())
        return progress

    # What the cables and the driver tell it.

    def wants_session(self, plug):
        transport = self.node.alive and self.runtime.transport
        return isinstance(transport, MemorySessions) and plug.name in transport.metrics

    def carrier_changed(self, plug):
        super().carrier_changed(plug)
        self.post(partial(self._linux.carrier_changed, plug, plug.up))

    def react(self, batch, now):
        self._opened.clear()
        next_timer = self._loop.run_ready(lambda: [self._take(event) for event in batch])
        for error in self._loop.errors:
            raise error
        effects, self._effects = self._effects, []
        if next_timer is None:
            self.node.timers.pop("loop", None)
        elif next_timer != self.node.timers.get("loop"):
            effects.append(e.SetTimer("loop", next_timer))
        return effects

    def _take(self, event):
        if callable(event):
            event()
        elif isinstance(event, e.NeighborUp | e.NeighborDown | e.Received):
            self.runtime.transport.receive(event)
        elif not isinstance(event, e.TimerFired):
            self.runtime.post(event)

    def _assemble(self, *_):
        """The simulator's node wants an engine. `react` does that job."""
        self._loop = Loop(lambda: self.network.now, self._submit)
        self._linux = MemoryLinux(self, self._submit)

    def _begin(self, has_routes):
        if not self.file.exists():
            self.file.write_text(tomli_w.dumps(self._configuration()))
        self._store = StateStore(self.state_directory)
        self.handle(self._launch)

    def _launch(self):
        threads = Threads(*(Lane(name, self._submit) for name in ("disk", "planner", "history")))
        file = load_file(SCHEMA, str(self.file), print)
        self.runtime, self.transactions = assemble(
            self.file, file, self._store, self._make_speaker, Fib, self._linux, threads
        )
        self.engine, self.coordinator = self.runtime.engine, self.runtime.coordinator
        self.runtime.observers.append(self._observe)
        self._loop.create_task(self.runtime.run()).add_done_callback(_raise_its_error)

    def _make_speaker(self, checked):
        speaker = load_speakers()[self.protocol](checked)
        if self.protocol == "ospf":
            speaker.open_transport = lambda owner: OspfTransport(
                owner, checked, speaker.engine, lambda name, *_: MemorySocket(self.plugs[name])
            )
        else:
            speaker.open_transport = lambda owner: MemorySessions(owner, self, self._emit)
        return speaker

    def _configuration(self):
        settings = {
            "name": self.name,
            "protocol": self.protocol,
            "state_directory": str(self.state_directory),
            "authentication.disabled": True,
            "log.level": "error",
            "interfaces.lo.passive": True,
        }
        for plug in self.plugs.values():
            settings[f"interfaces.{plug.name}.metric"] = plug.metric
            if self.protocol == "ospf" and not plug.cable.is_lan:
                settings[f"interfaces.{plug.name}.ospf.network"] = "point-to-point"
        if self.protocol == "ospf":
            names = enumerate(self.network.names, FIRST_ID)
            settings["ospf.router_id"] = dotted(FIRST_ID + self.number)
            settings["ospf.names"] = {dotted(id): name for id, name in names}
        settings |= self.settings
        return trees.changed({}, ((tuple(key.split(".")), each) for key, each in settings.items()))

    def _observe(self, events, effects):
        self.network.on_effects(self, effects)
        self.reports += (effect for effect in effects if isinstance(effect, Progress))

    def _emit(self, effect):
        self._effects.append(effect)

    def _submit(self, lane, work):
        """The answer comes with a later batch, so a crash can fall between the two."""
        future = self._loop.create_future()

        def answer(settle, outcome):
            if not future.done():
                settle(outcome)

        def job():
            try:
                return [partial(answer, future.set_result, work())]
            except Exception as error:
                return [partial(answer, future.set_exception, error)]

        self._emit(Job(lane.name if isinstance(lane, Lane) else lane or "threads", job))
        return future


def converge(network):
    """Until every daemon has all of its neighbors, and has been idle for a moment."""

    def has_converged(router):
        others = (far for plug in router.plugs.values() for far in plug.others())
        neighbors = sum(far.router.node.alive for far in others)
        return router.runtime.settled and len(router.local.up) == neighbors

    for _ in range(300):
        if all(map(has_converged, network.run(1).settle())):
            return network
    raise AssertionError("the network does not converge")


def _raise_its_error(task):
    if not task.cancelled():
        task.result()

"""One simulated router: its engine, its queue, what it has stored, and what it has sent."""

import random
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.maintenance.state import State
from sidestep.protocols.catalog import Factory, Options
from sidestep.protocols.engine import Adjacency, Engine, Event, LinkStateEngine, VectorEngine
from sidestep_lab.sim.attachment import Attachment
from sidestep_lab.sim.interfaces import Interfaces, PacketEngine
from sidestep_lab.sim.maintenance import with_maintenance
from sidestep_lab.sim.sessions import Sessions


class Traffic(NamedTuple):
    messages: int
    records: int
    bytes: int


@dataclass(frozen=True)
class RouterConfig:
    """What a router runs each time it starts."""

    factory: Factory
    options: Options
    maintenance: bool = False  # whether the engine is wrapped for drains and flushes
    flush_interval: float = 0.0
    runs_ls: bool = False  # `ls` shares XL's engine, but must never be given an ε.


class Node:
    # These are set each time it starts.
    engine: Engine
    attachment: Attachment
    ignores_installs: bool  # `RoutesInstalled` can wait for the next batch.
    keeps_routes: bool  # Its kernel forwards on through a restart, for the next engine to sweep.

    def __init__(
        self,
        number: int,
        name: str,
        adjacencies: Iterable[Adjacency],
        config: RouterConfig,
        seed: int,
    ) -> None:
        self.number = number
        self.name = name
        self.config = config
        # With a stream for each router, the order of an engine's effects changes no draw.
        self.rng = random.Random(f"router {number} of {seed}")
        self.stored = State()
        self.messages = self.records = self.bytes = 0
        self.incarnation = 0  # Work that was scheduled for an earlier one is void.
        self.alive = False
        self.awake = False  # An iteration is due or under way.
        self.queue: list[Event] = []
        self.timers: dict[str, float] = {}
        self.lanes: dict[Hashable, float] = {}  # when the last work in each of the driver's is due
        # The far end of each link that is up. What is sent on any other link is lost.
        self.peers: dict[Adjacency, tuple[Node, Adjacency]] = {}
        # Links that came up since it last took its queue. What it sends there is stale, and lost.
        self.new_peers: set[Adjacency] = set()
        self._adjacencies = list(adjacencies)
        self._may_wait: VectorEngine | PacketEngine | None = None

    def boot(self) -> None:
        self.halt()
        self.alive = True
        engine = self.config.factory(self.name, self.config.options)
        if isinstance(engine, PacketEngine):
            self.attachment = Interfaces(engine, self._adjacencies)
        else:
            self.attachment = Sessions()
        self.keeps_routes = isinstance(engine, VectorEngine)
        self._may_wait = engine if isinstance(engine, VectorEngine | PacketEngine) else None
        if self.config.maintenance:
            engine = with_maintenance(
                self.name, engine, self.stored, self.incarnation, self.config.flush_interval
            )
        self.engine = engine
        # Outside maintenance, link-state flooding never waits for the kernel.
        self.ignores_installs = isinstance(engine, LinkStateEngine)

    def halt(self) -> None:
        self.incarnation += 1
        self.alive = self.awake = False
        self.queue = []
        self.timers.clear()
        self.lanes.clear()

    def is_waiting(self) -> bool:
        """Whether it has work that only a timer or a neighbor can move on."""
        return self._may_wait is not None and self.alive and self._may_wait.is_busy()

    def traffic(self) -> Traffic:
        return Traffic(self.messages, self.records, self.bytes)

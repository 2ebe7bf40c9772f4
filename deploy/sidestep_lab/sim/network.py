"""A running simulated network, and the things that a script can do to it."""

from collections.abc import Sequence
from dataclasses import replace

from sidestep.errors import SidestepError
from sidestep.maintenance.events import Progress, Stage
from sidestep.protocols.engine import Adjacency, EpsilonChanged, NeighborsBack, Restarted
from sidestep_lab.sim.cables import Cables
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.maintenance import Operation, interrupted, request_for
from sidestep_lab.sim.node import Node, RouterConfig
from sidestep_lab.sim.script import Action, Drain, Flush, SetCost, SetEpsilon, SetLink, SetRouter
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.tables import Tables
from sidestep_lab.sim.wiring import Wiring, reverse

WARM_UP = 60.0  # seconds after the first quiet state, for timers that were set at the start


class Network:
    def __init__(
        self,
        wiring: Wiring,
        configs: Sequence[RouterConfig],
        settings: Settings,
        timeout: float,
        driver_class: type[Driver] = Driver,
    ) -> None:
        """`timeout` is how long the routers may stay busy with nothing new to react to."""
        self.wiring = wiring
        self.nodes = [
            Node(number, name, wiring.ports[number], configs[number], settings.seed)
            for number, name in enumerate(wiring.names)
        ]
        needs_tables = settings.routes or not settings.messages_only
        self.tables = Tables(wiring, bool(settings.policy)) if needs_tables else None
        self.driver = driver_class(self.nodes, self.tables, settings, self)
        self.cables = Cables(wiring, self.nodes, self.driver, self.tables)
        self.operations: list[Operation] = []
        self.start = 0.0  # when initial convergence ended
        self._settings, self._timeout = settings, timeout
        self._unfinished: dict[int, Operation] = {}  # by request
        self._resuming: set[Node] = set()  # with a timed drain from before they stopped
        self._last_step = 0.0  # when a drain last reported a step
        for node in self.nodes:
            self._boot(node)

    @property
    def time(self) -> float:
        """As scripts count it."""
        return self.driver.now - self.start

    def converge(self, duration: float) -> None:
        """Bring the network to rest, and begin to count and measure."""
        self.settle("it started")
        self.driver.run(self.driver.now + WARM_UP)
        self.settle("it started")
        self.start, self.driver.counting, self.driver.iterations = self.driver.now, True, 0
        if self.tables and not self._settings.messages_only:
            self.tables.start_measuring(self.cables.metrics, self.start, duration)

    def advance(self, to: float) -> None:
        """Let time pass."""
        driver, until = self.driver, self.start + to
        # A long gap goes by in stages, so that a protocol that never rests is soon found out.
        while until > driver.now + self._timeout:
            began = self.time
            if not driver.busy:
                driver.run(driver.now + self._timeout)
            elif not driver.run(driver.now + self._timeout, stop=lambda: True):
                raise self._never_rests(f"time {began:g}")
        driver.run(max(until, driver.now))

    def settle(self, cause: str) -> None:
        """Go on until no router has work, and no drain or flush is under way."""
        since = self.driver.now
        while not self.driver.run(since + self._timeout, stop=self._has_no_operation):
            # A drain with timed steps may rightly take longer, for as long as it moves on.
            if self._last_step <= since:
                raise self._never_rests(cause)
            since = self._last_step

    def apply(self, action: Action) -> None:
        """Asking for what is already so changes nothing."""
        match action:
            case SetLink(arc, up):
                self.cables.set_link(arc, up)
            case SetCost(arc, metric, one_way):
                self.cables.set_cost(arc, metric)
                if not one_way:
                    self.cables.set_cost(reverse(arc), metric)
            case SetRouter(router, "lose"):
                self._halt(self.nodes[router])
                self.cables.update_router(self.nodes[router])
            case SetRouter(router, change):
                node = self.nodes[router]
                if change == "restart" or not node.alive:
                    restarted = node.alive
                    self._halt(node, keep_routes=restarted and node.keeps_routes)
                    self._boot(node, restarted)
            case SetEpsilon(epsilon, adaptive, router):
                for node in self.nodes if router is None else [self.nodes[router]]:
                    options = replace(node.config.options, epsilon=epsilon, adaptive=adaptive)
                    node.config = replace(node.config, options=options)
                    if node.alive and not node.config.runs_ls:
                        self.driver.post(node, EpsilonChanged(epsilon, adaptive))
            case Drain() | Flush():
                self._request(action)

    # What the driver tells its `Listener`.

    def state_saved(self, node: Node) -> None:
        self.cables.note_metrics(node)

    def progress_reported(self, node: Node, progress: Progress) -> None:
        if progress.stage is Stage.STEPPING:
            self._last_step = self.driver.now
        if progress.request.is_resumed and progress.finished:
            self._resuming.discard(node)
        if operation := self._unfinished.get(progress.request.id):
            operation.progress = progress
            if progress.finished:
                operation.ended = self.time
                del self._unfinished[progress.request.id]

    def reset_requested(self, node: Node, adjacency: Adjacency) -> None:
        self.cables.reset(node, adjacency)

    def _has_no_operation(self) -> bool:
        return not (self._unfinished or self._resuming)

    def _never_rests(self, cause: str) -> SidestepError:
        return SidestepError(
            f"{self._settings.protocol} does not come to rest: routers were still busy "
            f"{self._timeout:,.0f} simulated seconds after {cause}. Look for messages that "
            "answer each other forever, or for counting to infinity, which --infinity lowers"
        )

    def _boot(self, node: Node, restarted: bool = False) -> None:
        """The neighbors of a router that has `restarted` never saw it go."""
        node.boot()
        if node.stored.queue and node.attachment.has_timed_drains:
            self._resuming.add(node)
        if restarted:
            self.driver.post(node, Restarted())
        self.driver.post(node, node.attachment.announce(self.wiring.prefixes[node.number]))
        self.cables.update_router(node)
        if restarted:
            self.driver.post(node, NeighborsBack())

    def _halt(self, node: Node, keep_routes: bool = False) -> None:
        self.driver.cancel_work(node)
        node.halt()
        self._resuming.discard(node)
        if self.tables and keep_routes:
            self.tables.mark_stale(node.number)
        elif self.tables:
            self.tables.clear(node.number, self.driver.now)
        for operation in list(self._unfinished.values()):
            if operation.action.router == node.number:
                progress = interrupted(operation.progress, node.name, node.stored)
                self.progress_reported(node, progress)

    def _request(self, action: Drain | Flush) -> None:
        node = self.nodes[action.router]
        request = request_for(action, len(self.operations) + 1, self.wiring)
        operation = Operation(action, self.time, Progress(request, Stage.WAITING))
        self.operations.append(operation)
        self._unfinished[request.id] = operation
        if node.alive:
            self.driver.post(node, request)
        else:
            failure = Progress(request, Stage.FAILED, detail="the router is lost")
            self.progress_reported(node, failure)

"""What is measured. docs/monitoring.md describes each metric."""

import asyncio
from collections import deque
from collections.abc import Sequence
from importlib.metadata import version
from itertools import product

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector

from sidestep.maintenance.events import Progress, Saved, Stage
from sidestep.protocols import engine as e
from sidestep.protocols.engine import Effect, Event
from sidestep.runtime.router import Router

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
TICK = 0.1  # seconds between two samples of the loop's lag
SLICE = 2000  # prefixes that are counted in one turn of the loop
MAX_AWAITED = 10_000  # changes that are timed at once, while the kernel refuses them

# A batch may hold several kinds of event. It is put down to the first of these.
CAUSES: dict[str, tuple[type[Event], ...]] = {
    "neighbor": (e.NeighborUp, e.NeighborDown),
    "metric": (e.CostChanged, e.InterfaceCostChanged, Saved),
    "prefix": (e.PrefixesChanged,),
    "message": (e.Incoming,),
}


class Measures:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._awaited: deque[tuple[int, float, str]] = deque()  # serial, start and cause
        self.registry = registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"sidestep_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"sidestep_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(f"sidestep_{name}", text, labels, registry=registry, buckets=BUCKETS)

        ProcessCollector(registry=registry)
        config, coordinator, fib = router.config, router.coordinator, router.fib
        Info("sidestep", "The router and its release", registry=registry).info(
            {"router": config.name, "protocol": config.protocol, "version": version("sidestep")}
        )
        self._lag = histogram("event_loop_lag_seconds", "How late a timer fires")
        self._convergence = histogram(
            "convergence_seconds", "From an event until the kernel acknowledges its routes", "cause"
        )
        self._routes = gauge("routes", "Prefixes that have a route")
        self._pending = gauge("routes_pending", "Routes that the kernel does not hold yet")
        self._metrics = gauge("link_metric", "As advertised", "neighbor", "interface")
        self._losses = counter("neighbor_losses", "Adjacencies that ended")
        self._sent = counter("messages_sent", "Messages to neighbors, hellos aside")
        self._received = counter("messages_received", "Messages from neighbors, hellos aside")
        self._operations = counter("operations", "Operations that ended", "kind", "result")
        local = router.local
        for name, text, read in (
            ("neighbors", "Adjacencies that are up", lambda: len(local.up)),
            ("settled", "1 if nothing is left to do", lambda: router.settled),
            ("kernel_error", "1 while the kernel refuses a change", lambda: bool(fib.error)),
            (
                "alarms",
                "Faults that an operator must put right",
                lambda: len(router.alarms.current()),
            ),
            ("routes_protected", "Routes that outlast a carrier", lambda: fib.coverage()[1]),
            ("drained_links", "Links that are drained", lambda: len(local.drained())),
            ("router_drained", "1 unless in service", lambda: local.state.floors is not None),
            (
                "operation_running",
                "1 during a drain or the like",
                lambda: bool(coordinator.request),
            ),
        ):
            gauge(name, text).set_function(read)
        # A series that appeared only with its first event would hide that event from rate().
        for cause in (*CAUSES, "other"):
            self._convergence.labels(cause)
        for labels in product(("drain", "undrain", "metric", "flush"), ("done", "failed")):
            self._operations.labels(*labels)

    def observe(self, events: Sequence[Event], effects: Sequence[Effect]) -> None:
        began = self._router.local.now  # when the engine was handed this batch
        received = sent = 0
        for event in events:
            if isinstance(event, e.Incoming):
                received += 1
            elif isinstance(event, e.NeighborDown):
                self._losses.inc()
            elif isinstance(event, e.RoutesInstalled):
                while self._awaited and self._awaited[0][0] <= event.serial:
                    _, start, cause = self._awaited.popleft()
                    self._convergence.labels(cause).observe(began - start)
        for effect in effects:
            if isinstance(effect, e.Outgoing):
                sent += 1
            elif isinstance(effect, e.ChangeRoutes):
                if (effect.routes or effect.prefixes) and len(self._awaited) < MAX_AWAITED:
                    self._awaited.append((effect.serial, began, _cause(events)))
            elif isinstance(effect, Progress) and effect.finished and not effect.request.dry_run:
                result = "done" if effect.stage is Stage.DONE else "failed"
                self._operations.labels(effect.request.intent.action.value, result).inc()
        self._received.inc(received)
        self._sent.inc(sent)

    async def sample_lag(self) -> None:
        clock = asyncio.get_running_loop().time
        while True:
            due = clock() + TICK
            await asyncio.sleep(TICK)
            self._lag.observe(max(0.0, clock() - due))

    async def refresh(self) -> None:
        """Read what is too costly to keep up to date, without holding up the loop."""
        fib, local = self._router.fib, self._router.local
        prefixes, routes, pending = list(fib.destinations), 0, 0
        for start in range(0, len(prefixes), SLICE):
            part = prefixes[start : start + SLICE]
            routed = [prefix for prefix in part if fib.destinations.get(prefix) in fib.routes]
            routes += len(routed)
            if not fib.settled:
                pending += sum(not fib.is_installed(prefix) for prefix in routed)
            await asyncio.sleep(0)
        self._routes.set(routes)
        self._pending.set(pending)
        self._metrics.clear()
        for adjacency in local.up:
            self._metrics.labels(*adjacency).set(local.metric(adjacency) or 0)


def _cause(events: Sequence[Event]) -> str:
    found = (
        name for name, kinds in CAUSES.items() if any(isinstance(each, kinds) for each in events)
    )
    return next(found, "other")

"""One run, from a network, a script and settings to the paper's measures.

docs/simulator.md has an example.
"""

import contextlib
import gc
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sidestep.protocols.catalog import Factory, Options, load_protocol
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.link_timing import LinkTimedDriver
from sidestep_lab.sim.maintenance import Operation
from sidestep_lab.sim.network import Network
from sidestep_lab.sim.node import RouterConfig, Traffic
from sidestep_lab.sim.requirements import require_supported
from sidestep_lab.sim.script import Drain, Flush, Script, SetCost
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.tables import Quality
from sidestep_lab.sim.wiring import Wiring

MIN_TIMEOUT, MAX_TIMEOUT = 300, 3600  # simulated seconds for which routers may stay busy
_ITERATIONS_PER_HOP = 4  # generous, for a distance vector that counts to infinity


@dataclass(frozen=True)
class Result:
    total: Traffic
    busiest: Traffic  # each of the three at the router that sent the most of it
    busiest_router: str  # by messages
    quality: Quality | None  # None with `messages_only`
    seconds: float  # the script's duration, or longer if the network was still busy then
    last_change: float  # the time of the last message's arrival, or route change
    events: int
    iterations: int
    infinity: int
    flooding: tuple[str, ...]
    operations: tuple[Operation, ...]
    routes: dict[str, dict[str, list[str]]] | None


def simulate(
    wiring: Wiring,
    script: Script,
    settings: Settings,
    progress: Callable[[float], None] = lambda share: None,
    factory: Factory | None = None,
) -> Result:
    """`factory` makes the engines, if they are not those of an installed protocol."""
    with _rare_collections():
        network = build(wiring, script, settings, factory)
        network.converge(script.duration)
        for at, action, _ in script.entries:
            network.advance(at)
            network.apply(action)
            progress(at / script.duration)
        network.advance(script.duration)
        network.settle("the script ended")
        return _result(network, script, settings)


def build(
    wiring: Wiring, script: Script, settings: Settings, factory: Factory | None = None
) -> Network:
    """Start routers that can do whatever the script will ask of them."""
    factory = factory or load_protocol(settings.protocol)
    infinity = settings.infinity or _infinity(wiring, script)
    options = Options(
        epsilon=settings.epsilon,
        adaptive=settings.adaptive,
        multipath=settings.multipath,
        partition=settings.partition,
        infinity=infinity,
        max_stretch=settings.stretch_bound or math.inf,
        routers=wiring.names,
    )
    flooding = flooding_routers(wiring, settings)
    require_supported(factory(wiring.names[0], options), wiring, script, settings, bool(flooding))
    usual = RouterConfig(
        factory,
        options,
        maintenance=bool(script.first(Drain, Flush) or settings.flush_interval),
        flush_interval=settings.flush_interval,
        runs_ls=settings.protocol == "ls",
    )
    ls = replace(usual, factory=load_protocol("ls"), runs_ls=True) if flooding else usual
    configs = [ls if name in flooding else usual for name in wiring.names]
    timeout = _timeout(wiring, infinity, settings.iteration)
    driver_class = LinkTimedDriver if settings.bandwidth else Driver
    return Network(wiring, configs, settings, timeout, driver_class)


def _timeout(wiring: Wiring, infinity: int, iteration: float) -> float:
    """Long enough for a distance vector to count to infinity."""
    hops = infinity / min((arc.metric for arc in wiring.arcs), default=1)
    return min(MIN_TIMEOUT + hops * _ITERATIONS_PER_HOP * iteration, MAX_TIMEOUT)


def flooding_routers(wiring: Wiring, settings: Settings) -> tuple[str, ...]:
    for name in settings.flooding:
        wiring.topology.require_router(name)
    count = round(settings.flooding_share * len(wiring.names))
    drawn = random.Random(f"flooding of {settings.seed}").sample(wiring.names, count)
    chosen = {*settings.flooding, *drawn}
    return tuple(name for name in wiring.names if name in chosen)


def _infinity(wiring: Wiring, script: Script) -> int:
    highest = [arc.metric for arc in wiring.arcs]
    for _, action, _ in script.entries:
        if isinstance(action, SetCost):
            highest[action.arc] = max(highest[action.arc], action.metric)
    return wiring.infinity(highest)


def _result(network: Network, script: Script, settings: Settings) -> Result:
    columns = list(zip(*(node.traffic() for node in network.nodes), strict=True))
    tables = network.tables
    return Result(
        total=Traffic(*map(sum, columns)),
        busiest=Traffic(*map(max, columns)),
        busiest_router=max(network.nodes, key=lambda node: node.messages).name,
        quality=(
            tables.quality(network.driver.now) if tables and not settings.messages_only else None
        ),
        seconds=network.time,
        last_change=max(0.0, network.driver.last_change - network.start),
        events=len(script.entries),
        iterations=network.driver.iterations,
        infinity=network.nodes[0].config.options.infinity,
        flooding=flooding_routers(network.wiring, settings),
        operations=tuple(network.operations),
        routes=tables.routes() if tables and settings.routes else None,
    )


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """The engines hold millions of objects that live to the end, and leave little garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, 1000, 1000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)

"""The demo's two trials, for systems that allow no lab. Probes are counted, not sent."""

from collections.abc import Iterable
from math import ceil

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.events import Stage
from sidestep_api.v1.maintenance_pb2 import Change, Step
from sidestep_lab.blueprint import Blueprint
from sidestep_lab.demo import WINDOW, Trial
from sidestep_lab.netns.traffic import RATE, Tally
from sidestep_lab.sim.experiment import build
from sidestep_lab.sim.script import Drain, Entry, Script, SetLink
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring

ITERATION = 0.001  # seconds: a daemon reacts far sooner than the paper's routers


def simulate_demo(
    topology: Topology, blueprint: Blueprint, cable: int, seed: int
) -> tuple[Trial, Trial]:
    wiring = Wiring(topology)
    settings = Settings(
        epsilon=blueprint.epsilon,
        multipath=True,
        partition=False,
        seed=seed,
        iteration=ITERATION,
        install_delays=tuple(router.install_delay for router in blueprint.routers),
    )
    arc = 2 * cable
    in_one_step = _trial(wiring, settings, arc, one_step=True)
    return in_one_step, _trial(wiring, settings, arc, one_step=False)


def _trial(wiring: Wiring, settings: Settings, arc: int, one_step: bool) -> Trial:
    drain = Drain(wiring.arcs[arc].source, arc, one_step=one_step)
    network = build(wiring, Script(WINDOW, (Entry(0, drain),)), settings)
    network.converge(WINDOW)
    network.apply(drain)
    network.settle("the drain")
    (operation,) = network.operations
    if operation.progress.stage is Stage.FAILED:
        raise SidestepError(f"the drain failed: {operation.progress.detail}")
    # A planned drain's end is the guarantee. One step is over only when every kernel has moved.
    seconds = network.time if one_step else operation.ended or 0.0
    network.apply(SetLink(arc, up=False))
    network.settle("the link was shut")
    network.advance(WINDOW)

    assert network.tables
    quality = network.tables.quality(network.driver.now)
    each_pair = RATE / (len(wiring.names) * (len(wiring.names) - 1))
    tally = Tally(
        sent=round(RATE * network.time),
        lost=ceil(each_pair * quality.unreachable_total),
        ttl_expired=ceil(each_pair * quality.looping_total),
    )
    return Trial(tally, seconds, [_step(links) for links in operation.progress.steps])


def _step(links: Iterable[Link]) -> Step:
    changes = [
        Change(source=link.source, target=link.target, interface=link.interface, metric=link.metric)
        for link in links
    ]
    return Step(changes=changes)

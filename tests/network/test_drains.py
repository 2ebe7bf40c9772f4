"""Drains on real daemons and kernels, judged by real packets."""

import itertools
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

from sidestep.graph.loading import load_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep.planner.survey import survey
from sidestep_api.v1.maintenance_pb2 import STAGE_STEPPING, DrainRequest
from sidestep_lab.netns.traffic import traffic
from tests.support import eventually, shared_data, sidestep


def assert_lossless(probes):
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)


@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_every_abilene_link_is_drained_shut_and_undrained_without_loss(start, epsilon):
    abilene = start("abilene", epsilon=epsilon, install_delay=0.04)
    assert len(abilene.links) == 14
    for position, link in enumerate(abilene.links):
        if epsilon:  # Each drain flushes, so the views must go stale again.
            for up in (False, True):
                abilene.set_link(*abilene.links[position - 5], up)
        with traffic(abilene.lab) as probes:
            abilene.drain(*link)
            for up in (False, True):
                abilene.set_link(*link, up)
            abilene.undrain(*link)
        assert_lossless(probes)
    abilene.check_kernels(epsilon)


def test_every_abilene_router_is_drained_cut_off_and_undrained_without_losing_transit(start):
    abilene = start("abilene", install_delay=0.04)
    looped_in_one_step = 0
    for router in abilene.routers:
        others = list(itertools.permutations((r for r in abilene.routers if r != router), 2))
        with traffic(abilene.lab, others) as probes:
            abilene.drain(router.name, router=True)
            for up in (False, True):
                for link in (link for link in abilene.links if router.name in link):
                    abilene.switch(*link, up)
                abilene.converge()
            abilene.undrain(router.name, router=True)
        assert_lossless(probes)
        with traffic(abilene.lab, others) as probes:
            for jump in (abilene.drain, abilene.undrain):
                jump(router.name, router=True, one_step=True)
                abilene.converge()
        looped_in_one_step += probes.ttl_expired
    assert looped_in_one_step > 0
    abilene.check_kernels()


def pause_at_first_step(ring, name, call):
    for reply in call:
        if reply.progress.stage == STAGE_STEPPING and not reply.progress.confirmed:
            with ring.paused(name):
                time.sleep(0.5)


@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_a_drain_waits_for_a_paused_router(start, epsilon):
    ring = start("ring-8", epsilon=epsilon, install_delay=0.02)
    with traffic(ring.lab) as probes, ring.connect("r0") as daemon:
        pause_at_first_step(ring, "r6", daemon.maintenance.Drain(DrainRequest(link="r1")))
        with ThreadPoolExecutor(1) as pool:
            with ring.paused("r7"):
                undrain = pool.submit(ring.undrain, "r0", "r1")
                time.sleep(0.5)  # The pause is the scenario.
                assert not undrain.done()
            assert undrain.result().confirmed > 1
    assert_lossless(probes)


def test_one_step_loops_around_a_paused_router(start):
    ring = start("ring-8")
    with traffic(ring.lab) as probes, ring.paused("r7"):
        ring.drain("r0", "r1", one_step=True)
        eventually(ring.lab.ttl_expired)
    assert probes.lost >= probes.ttl_expired > 0


def test_ebones_hardest_link_drains_without_loss_where_one_step_loops(start):
    path = shared_data("rocketfuel/1755.weights.intra")
    topology = load_topology([path], fractions="floor")
    a, b = topology.links[survey(topology).index(5)][:2]
    ebone = start(path, install_delay=0.1)
    assert len(ebone.routers) == 87
    # All 7,482 pairs would each be probed too seldom, so take those whose distance changes.
    graph = ebone.graph()
    before = dict(nx.shortest_path_length(graph, weight="weight"))
    graph.remove_edge(ebone.router(a).index, ebone.router(b).index)
    after = dict(nx.shortest_path_length(graph, weight="weight"))
    everyone = itertools.permutations(ebone.routers, 2)
    pairs = [(s, t) for s, t in everyone if before[s.index][t.index] != after[s.index][t.index]]
    with traffic(ebone.lab, pairs) as probes:
        assert ebone.drain(a, b).confirmed == 6
        ebone.undrain(a, b)
    assert_lossless(probes)

    def loops(jump):
        with traffic(ebone.lab, pairs) as probes:
            jump(a, b, one_step=True)
            ebone.converge()
        return probes.ttl_expired

    # On busy cores, the routers may happen to move while no probe is sent.
    assert any(map(loops, [ebone.drain, ebone.undrain] * 3))


def test_a_prefix_with_two_origins_gets_the_step_that_no_router_needs(start):
    links = "a b 2\na c 1\na d 6\nb d 1\n"
    network = start(links + "prefix 192.0.2.0/24 b 1\nprefix 192.0.2.0/24 c 4\n")
    assert network.kernel_table("a")["192.0.2.0/24"] == {"eth0"}
    steps = network.drain("a", "b").steps
    assert next(c.metric for step in steps for c in step.changes if c.source == "a") < 6
    assert network.kernel_table("a")["192.0.2.0/24"] == {"eth1"}


def test_a_drain_outlives_its_client_and_its_daemon(start):
    ring = start("ring-8", install_delay=0.2)
    with ring.connect("r0") as daemon:
        replies = daemon.maintenance.Drain(DrainRequest(link="r1"))
        next(reply for reply in replies if reply.progress.confirmed)
    ring.signal("r0", signal.SIGKILL)
    assert json.loads((ring.lab.folder.path / "0/state/maintenance.json").read_text())["unfinished"]
    ring.lab.restart(ring.router("r0"))
    ring.converge()
    eventually(lambda: ring.show("r0", "maintenance")["operation"]["stage"] == "done")
    assert sidestep("lab", "restart", "r1").returncode == 0
    for name in ("r0", "r1"):
        assert [k["metric"] for k in ring.show(name, "maintenance")["links"]] == [MAX_METRIC]
    assert ring.kernel_table("r1")["10.0.0.1"] == {"eth1"}


def test_a_client_that_disconnects_cancels_nothing(start):
    ring = start("ring-8", install_delay=0.1)
    with ring.connect("r0") as daemon:
        next(daemon.maintenance.Drain(DrainRequest(link="r1")))
    assert eventually(lambda: ring.show("r0", "maintenance")["operation"]["stage"] == "done")

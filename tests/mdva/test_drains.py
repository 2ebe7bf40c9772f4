"""Drains under both vector protocols."""

import random

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.pathvector.engine import PathVectorEngine
from tests.mdva.network import Network
from tests.mdva.schedules import heal, ring, topology
from tests.memory_network import random_topology


@pytest.fixture(params=[MDVAEngine, PathVectorEngine])
def start(request):
    def start(source, seed=0):
        network = Network(source, seed, request.param)
        network.run()
        network.dropped = network.looped = False
        return network

    return start


def finish(network, progress):
    """Stop at the very moment that the operation ends."""
    for _ in range(100_000):
        if progress and progress[-1].finished:
            return progress[-1]
        network.run(steps=1)
    pytest.fail("the operation never ended")


def kernels(network):
    return {name: dict(node.kernel) for name, node in network.nodes.items()}


def in_use(network, cable):
    return any(cable in (k or ()) for each in network.nodes.values() for k in each.kernel.values())


def metrics(network, cable):
    return [
        network.nodes[name].driven.router.metric(network.adjacency(name, cable))
        for name in network.cables[cable]
    ]


def test_a_confirmed_link_is_out_of_every_kernel_and_nothing_moves_afterward(start):
    for seed in range(40):
        chance = random.Random(seed)
        network = start(random_topology(chance, 7), seed)
        cable, before = chance.randrange(len(network.cables)), kernels(network)
        name = chance.choice(network.cables[cable])
        done = finish(network, network.request(name, cable))
        assert (done.stage, done.confirmed, done.routers) == (Stage.DONE, 1, len(network.nodes))
        assert [link.metric for link in done.steps[0]] == [MAX_METRIC] * 2
        assert not in_use(network, cable)
        confirmed = kernels(network)
        network.run()
        assert kernels(network) == confirmed
        assert finish(network, network.request(name, cable, undrain=True)).stage is Stage.DONE
        assert kernels(network) == before
        if network.factory is MDVAEngine:
            assert not network.looped
            assert not network.dropped


def test_a_drained_router_carries_no_transit(start):
    for seed in range(20):
        chance = random.Random(seed)
        network = start(random_topology(chance, 7), seed)
        name, before = chance.choice(list(network.nodes)), kernels(network)
        assert finish(network, network.request(name)).stage is Stage.DONE
        carried = {
            prefix
            for cable in network.cables_at(name)
            for prefix, cables in network.nodes[network.far(name, cable)].kernel.items()
            if cable in cables
        }
        assert carried == network.nodes[name].announced.keys()
        assert finish(network, network.request(name, undrain=True)).stage is Stage.DONE
        assert kernels(network) == before
        assert network.factory is not MDVAEngine or not (network.looped or network.dropped)


def test_the_only_way_is_put_back_in_service_unless_forced(start):
    network = start(topology("a b 1", "b c 1", "c a 1", "c d 1"))
    refused = finish(network, network.request("c", 3))
    assert refused.stage is Stage.FAILED
    assert refused.detail.startswith("taking this link out would cut off 10.0.0.3/32, so it is b")
    assert metrics(network, 3) == [1, 1]
    refused = finish(network, network.request("c"))
    assert "would leave a, b, d with no way to some prefixes" in refused.detail
    assert network.nodes["c"].stored.floors is None
    forced = finish(network, network.request("c", 3, force=True))
    assert (forced.stage, metrics(network, 3)) == (Stage.DONE, [MAX_METRIC] * 2)
    assert "cut off 10.0.0.3/32" in forced.detail
    again = finish(network, network.request("d", 3))
    assert "carries traffic even when drained" in again.detail
    assert (again.stage, metrics(network, 3)) == (Stage.FAILED, [MAX_METRIC] * 2)
    assert not network.dropped


def test_of_two_drains_that_would_split_the_network_one_is_refused(start):
    for seed in range(10):
        network = start(ring(6), seed)
        both = network.request("r0", 0), network.request("r3", 3)
        stages = [finish(network, each).stage for each in both]
        assert sorted(stages, key=lambda stage: stage.name) == [Stage.DONE, Stage.FAILED]
        assert not in_use(network, 0 if stages[0] is Stage.DONE else 3)


def test_a_preview_changes_nothing(start):
    network = start(ring(4))
    assert len(finish(network, network.request("r0", 0, dry_run=True)).steps) == 1
    assert metrics(network, 0) == [1, 1]
    finish(network, network.request("r0", 0))
    assert finish(network, network.request("r1", 0, dry_run=True)).steps == ()


def test_a_router_that_does_not_confirm_is_named(start):
    network = start(ring(6))
    network.stalled.add("r3")
    failed = finish(network, network.request("r0", 0))
    assert failed.detail.startswith("r3 did not confirm within 30 s")
    assert metrics(network, 0) == [1, 1]


def test_a_drain_carries_on_after_a_restart(start):
    network = start(ring(5))
    network.request("r0", 0)
    while not network.nodes["r0"].stored.queue:
        network.run(steps=1)
    network.restart("r0")
    heal(network)
    assert network.progress[0][-1].stage is Stage.DONE
    assert metrics(network, 0) == [MAX_METRIC] * 2
    assert not in_use(network, 0)


def test_draining_a_router_again_tells_whether_transit_has_come_back(start):
    network = start(ring(4))
    for _ in range(2):
        assert finish(network, network.request("r1")).stage is Stage.DONE
    network.cut(2)
    again = finish(network, network.request("r1"))
    assert (again.stage, network.nodes["r1"].stored.floors) == (Stage.FAILED, {})
    assert "carries transit even when drained" in again.detail


def test_a_restart_does_not_leave_the_only_way_drained(start):
    network = start(topology("a b 1", "b c 1"))
    network.request("b")
    while network.nodes["b"].stored.floors is None:
        network.run(steps=1)
    network.restart("b")
    heal(network)
    assert network.progress[0][-1].stage is Stage.FAILED
    assert network.nodes["b"].stored.floors is None


def test_a_drained_router_keeps_its_own_packets_off_what_else_is_drained(start):
    cables = "a b 10", "b c 10", "a c 10", "b d 10", "c d 15", "a e 10", "e d 30"
    for other in (("a", 0), ("b", None)):
        for order in (1, -1):
            network = start(topology(*cables))
            for subject in (("a", None), other)[::order]:
                assert finish(network, network.request(*subject)).stage is Stage.DONE
            by_b = {key for key, used in network.nodes["a"].kernel.items() if 0 in used}
            assert by_b <= (set() if other[1] == 0 else network.nodes["b"].announced.keys())


def test_a_drained_router_still_tells_its_links_apart():
    network = Network(topology("a b 10", "a b 1000", "b c 10", "a c 15"), max_stretch=1)
    network.run()
    before = kernels(network)["a"]
    finish(network, network.request("a"))
    assert kernels(network)["a"] == before

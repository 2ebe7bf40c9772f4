"""Drains under both vector protocols."""

import random

import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.pathvector.engine import PathVectorEngine
from tests.memory.network import Network
from tests.memory.topologies import from_cables, random_topology, ring
from tests.protocols.mdva.schedules import heal, kernels


@pytest.fixture(params=[MDVAEngine, PathVectorEngine])
def start(request):
    def start(source, seed=0):
        return Network(source, seed, factory=request.param).start().run().watch()

    return start


def is_loop_free(network):
    return all(router.engine.loop_free for router in network)


def test_a_confirmed_link_is_out_of_every_kernel_and_nothing_moves_afterward(start):
    for seed in range(40):
        chance = random.Random(seed)
        network = start(random_topology(chance, 7), seed)
        cable, before = chance.randrange(len(network.cables)), kernels(network)
        name = chance.choice(network.cables[cable].ends)
        done = network.finish(network.drain(name, cable))
        assert (done.stage, done.confirmed, done.routers) == (Stage.DONE, 1, len(network.routers))
        assert [link.metric for link in done.steps[0]] == [MAX_METRIC] * 2
        assert not network.uses(cable)
        confirmed = kernels(network)
        network.run()
        assert kernels(network) == confirmed
        assert network.finish(network.undrain(name, cable)).stage is Stage.DONE
        assert kernels(network) == before
        if is_loop_free(network):
            assert "loop" not in network.faults
            assert "no route" not in network.faults


def test_a_drained_router_carries_no_transit(start):
    for seed in range(20):
        chance = random.Random(seed)
        network = start(random_topology(chance, 7), seed)
        name, before = chance.choice(list(network.routers)), kernels(network)
        assert network.finish(network.drain(name)).stage is Stage.DONE
        carried = {
            prefix
            for prefix in network.prefixes()
            for _, neighbor, _ in network.hops(prefix)
            if neighbor == name
        }
        assert carried == network[name].announced.keys()
        assert network.finish(network.undrain(name)).stage is Stage.DONE
        assert kernels(network) == before
        assert not (is_loop_free(network) and network.faults)


def test_the_only_way_is_put_back_in_service_unless_forced(start):
    network = start(from_cables(["a b 1", "b c 1", "c a 1", "c d 1"]))
    refused = network.finish(network.drain("c", 3))
    assert refused.stage is Stage.FAILED
    assert refused.detail.startswith("taking this link out would cut off 10.0.0.4/32, so it is b")
    assert network.advertised(3) == [1, 1]
    refused = network.finish(network.drain("c"))
    assert "would leave a, b, d with no way to some prefixes" in refused.detail
    assert network["c"].stored.floors is None
    forced = network.finish(network.drain("c", 3, force=True))
    assert (forced.stage, network.advertised(3)) == (Stage.DONE, [MAX_METRIC] * 2)
    assert "cut off 10.0.0.4/32" in forced.detail
    again = network.finish(network.drain("d", 3))
    assert "carries traffic even when drained" in again.detail
    assert (again.stage, network.advertised(3)) == (Stage.FAILED, [MAX_METRIC] * 2)
    assert "no route" not in network.faults


def test_of_two_drains_that_would_split_the_network_one_is_refused(start):
    for seed in range(10):
        network = start(ring(6), seed)
        both = network.drain("r0", 0), network.drain("r3", 3)
        stages = [network.finish(each).stage for each in both]
        assert sorted(stages, key=lambda stage: stage.name) == [Stage.DONE, Stage.FAILED]
        assert not network.uses(0 if stages[0] is Stage.DONE else 3)


def test_a_preview_changes_nothing(start):
    network = start(ring(4))
    assert len(network.finish(network.drain("r0", 0, dry_run=True)).steps) == 1
    assert network.advertised(0) == [1, 1]
    network.finish(network.drain("r0", 0))
    assert network.finish(network.drain("r1", 0, dry_run=True)).steps == ()


def test_a_router_that_does_not_confirm_is_named(start):
    network = start(ring(6))
    network.stalled.add("r3")
    failed = network.finish(network.drain("r0", 0))
    assert failed.detail.startswith("r3 did not confirm within 30 s")
    assert network.advertised(0) == [1, 1]


def test_a_drain_carries_on_after_a_restart(start):
    network = start(ring(5))
    network.drain("r0", 0)
    while not network["r0"].stored.queue:
        network.run(steps=1)
    network["r0"].restart()
    heal(network)
    assert network["r0"].reports[-1].stage is Stage.DONE
    assert network.advertised(0) == [MAX_METRIC] * 2
    assert not network.uses(0)


def test_draining_a_router_again_tells_whether_transit_has_come_back(start):
    network = start(ring(4))
    for _ in range(2):
        assert network.finish(network.drain("r1")).stage is Stage.DONE
    network.fail(2)
    again = network.finish(network.drain("r1"))
    assert (again.stage, network["r1"].stored.floors) == (Stage.FAILED, {})
    assert "carries transit even when drained" in again.detail


def test_a_restart_does_not_leave_the_only_way_drained(start):
    network = start(from_cables(["a b 1", "b c 1"]))
    network.drain("b")
    while network["b"].stored.floors is None:
        network.run(steps=1)
    network["b"].restart()
    heal(network)
    assert network["b"].reports[-1].stage is Stage.FAILED
    assert network["b"].stored.floors is None


def test_a_drained_router_keeps_its_own_packets_off_what_else_is_drained(start):
    cables = "a b 10", "b c 10", "a c 10", "b d 10", "c d 15", "a e 10", "e d 30"
    for other in (("a", 0), ("b", None)):
        for order in (1, -1):
            network = start(from_cables(cables))
            for subject in (("a", None), other)[::order]:
                assert network.finish(network.drain(*subject)).stage is Stage.DONE
            by_b = {key for key, used in kernels(network)["a"].items() if 0 in used}
            assert by_b <= (set() if other[1] == 0 else network["b"].announced.keys())


def test_a_drained_router_still_tells_its_links_apart():
    network = Network(
        from_cables(["a b 10", "a b 1000", "b c 10", "a c 15"]), factory=MDVAEngine, max_stretch=1
    )
    network.start().run()
    before = kernels(network)["a"]
    network.finish(network.drain("a"))
    assert kernels(network)["a"] == before

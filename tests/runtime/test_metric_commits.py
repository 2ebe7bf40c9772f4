"""A commit of several metrics, through the real runtime, with a look for loops at each install."""

import random

import pytest

from sidestep.errors import SidestepError
from sidestep.graph.builtin import builtin_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep.maintenance.events import Stage
from sidestep.maintenance.state import State
from sidestep.runtime.operations import Operations
from sidestep.runtime.router import Router
from tests.memory.daemon import converge
from tests.memory.topologies import random_topology, ring

RING = builtin_topology("ring-8")
link_state = pytest.mark.parametrize("protocol", ["xl", "ospf"])


def commit_metrics(router, metrics, **terms):
    """One for each of its interfaces."""
    pairs = zip(router.plugs, metrics, strict=True)
    return router.commit(*(f"set interfaces {name} metric {each}" for name, each in pairs), **terms)


def metrics_of(router):
    return [router.advertised(plug) for plug in router.plugs.values()]


def follow_metrics(network, router):
    """Return, for each of its interfaces, the list of every metric that it comes to advertise."""
    histories = [[metric] for metric in metrics_of(router)]

    def note(sender, _):
        if sender is router:
            for history, metric in zip(histories, metrics_of(router), strict=True):
                if metric not in (None, history[-1]):
                    history.append(metric)

    network.on_effects = note
    return histories


def slow_kernels(network):
    """Under OSPF, packets take far longer than a seeded install does."""
    for router in network:
        router.install_delay = network.chance.uniform(0, 0.2) if router.protocol == "ospf" else 0


@pytest.mark.parametrize(("protocol", "seeds"), [("xl", 50), ("ospf", 4)])
def test_a_commit_of_two_metrics_advertises_none_outside_a_plan(daemons, protocol, seeds):
    for seed in range(seeds):
        network = daemons(RING, seed, protocol)
        slow_kernels(network)
        r0 = network["r0"]
        histories = follow_metrics(network, r0)
        outcome = r0.wait(commit_metrics(r0, [20, 30]))
        planned = [[1, *(step[0].metric for step in move.steps)] for move in outcome.moves]
        assert (network.faults, outcome.warnings) == ([], []), seed
        assert histories == planned
        assert [history[-1] for history in histories] == [20, 30]
        assert network.run(1)["r0"].stored == State()


def test_it_loops_if_the_second_link_is_held_ahead_of_the_disk(daemons, monkeypatch):
    """The first link's state is saved without the second's hold, and then replaces it."""
    held, reconfigure = [], Router.reconfigure

    async def enqueue_later(_, intents):
        held.extend(intents)

    def hold_and_reconfigure(router, checked):
        while held:
            router.local.enqueue([held.pop(0)])
            router.local.state = router.local.wanted
        reconfigure(router, checked)

    def loops(seed):
        network = daemons(RING, seed)
        network["r0"].wait(commit_metrics(network["r0"], [20, 30]))
        return "loop" in network.faults

    monkeypatch.setattr(Operations, "enqueue", enqueue_later)
    monkeypatch.setattr(Router, "reconfigure", hold_and_reconfigure)
    assert any(map(loops, range(50)))


@link_state
def test_the_same_commit_in_one_step_loops(daemons, protocol):
    def loops(seed):
        network = daemons(RING, seed, protocol)
        slow_kernels(network)
        network["r0"].wait(commit_metrics(network["r0"], [20, 30], one_step=True))
        return "loop" in network.run(10).faults

    assert any(map(loops, range(10)))


def test_no_commit_of_all_of_a_routers_metrics_loops_on_random_networks(daemons):
    for seed in range(25):
        chance = random.Random(seed)
        network = daemons(random_topology(chance, 7), seed)
        router = chance.choice(list(network))
        wanted = [chance.randint(1, 40) for _ in router.plugs]
        assert not router.wait(commit_metrics(router, wanted)).warnings
        assert (metrics_of(router), network.faults) == (wanted, []), seed


@link_state
def test_a_daemon_that_is_killed_between_the_two_links_carries_on(daemons, protocol):
    network = daemons(RING, protocol=protocol)
    r0 = network["r0"]
    commit_metrics(r0, [20, 30])
    network.run(until=lambda: any(report.finished for report in r0.reports))
    assert metrics_of(r0) == [20, 1]
    r0.restart()
    network.run(600)
    assert metrics_of(r0) == [20, 30]
    assert r0.stored == State()
    if protocol == "xl":  # To its OSPF neighbors, a router that restarts has failed.
        assert network.faults == []


def test_a_kill_at_any_moment_leaves_the_commit_undone_or_done_and_never_loops(daemons):
    endings = set()
    for seed, steps in enumerate([*range(24), *range(24, 400, 12)]):
        network = daemons(ring(6), seed)
        r0 = network["r0"]
        histories = follow_metrics(network, r0)
        commit_metrics(r0, [20, 30])
        network.run(steps=steps)
        r0.restart()
        network.run()
        is_committed = r0.transactions.latest.number == 2
        assert metrics_of(r0) == ([20, 30] if is_committed else [1, 1]), steps
        assert all(history == sorted(history) for history in histories), steps
        assert (r0.stored, network.faults) == (State(), []), steps
        endings.add(is_committed)
    assert endings == {False, True}


@pytest.mark.parametrize("draft", ["maintenance.new", "commits/2.new"])
def test_a_commit_that_cannot_be_stored_moves_nothing(daemons, draft):
    network = daemons(RING)
    r0 = network["r0"]
    histories = follow_metrics(network, r0)
    (r0.state_directory / draft).symlink_to("/dev/full")
    with pytest.raises(SidestepError, match="No space left on device; nothing has changed"):
        r0.wait(commit_metrics(r0, [20, 30]))
    network.run()
    assert (histories, r0.stored, r0.transactions.latest.number) == ([[1], [1]], State(), 1)


def test_an_abort_stops_the_whole_commit_and_an_undrain_finishes_each_link(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    commit = commit_metrics(r0, [20, 30])
    network.run(until=lambda: r0.reports and r0.reports[-1].confirmed == 1)
    operations = r0.runtime.operations
    r0.wait(r0.call(operations.abort(operations.abortable(), "bob")))
    first, second = metrics_of(r0)
    assert 1 == second < first < 20
    assert "keeps its old metric until `undrain link" in r0.wait(commit).warnings[1]
    r0.restart()
    network.run()
    assert metrics_of(r0) == [first, 1]
    for plug in r0.plugs.values():
        assert network.finish(network.undrain("r0", plug.cable.number)).stage is Stage.DONE
    assert (metrics_of(r0), network.faults) == ([20, 30], [])


@pytest.mark.parametrize("undrainer", ["r0", "r1"])
def test_a_commit_during_an_undrain_does_not_turn_its_last_step_into_a_jump(daemons, undrainer):
    for seed, steps in enumerate(range(0, 400, 25)):
        network = daemons(ring(7), seed)
        r0 = network["r0"]
        r0.wait(r0.commit("set interfaces e0 metric 9"))
        network.finish(network.drain("r0", 0))
        undrain = network.undrain(undrainer, 0)
        network.run(steps=steps)
        outcome = r0.wait(r0.commit("set interfaces e0 metric 1"))
        assert network.finish(undrain).stage is Stage.DONE
        network.run()
        assert (network.advertised(0), outcome.warnings, network.faults) == ([1, 1], [], []), steps


def test_a_drained_link_stays_so_and_gets_its_new_metric_when_it_is_undrained(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    network.finish(network.drain("r0", 0))
    assert r0.wait(r0.commit("set interfaces e0 metric 5")).moves == []
    assert network.advertised(0) == [MAX_METRIC, MAX_METRIC]
    network.finish(network.undrain("r1", 0))
    assert (network.advertised(0), network.faults) == ([5, 1], [])


@link_state
def test_an_unconfirmed_commit_is_rolled_back_by_a_plan(daemons, protocol):
    network = daemons(RING, protocol=protocol)
    slow_kernels(network)
    r0 = network["r0"]
    r0.wait(commit_metrics(r0, [20, 30], confirm_seconds=500))
    assert metrics_of(r0) == [20, 30]
    converge(network.run(1000))
    assert (metrics_of(r0), network.faults) == ([1, 1], [])


def test_a_rollback_that_no_plan_can_make_is_made_in_one_step(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    r0.wait(commit_metrics(r0, [20, 30], confirm_seconds=60))
    network.stalled.add("r4")
    network.run(300)
    assert (metrics_of(r0), r0.stored) == ([1, 1], State())

"""A commit of several metrics, through the real runtime, with a look for loops at each install."""

import random

import pytest

from sidestep.api.maintenance import maintenance_state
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
        return ""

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
    aborted, waiting = r0.wait(commit).warnings
    assert f"of {next(iter(r0.plugs))} was aborted by bob" in aborted
    assert "keeps its old metric until `undrain link" in waiting
    r0.restart()
    network.run()
    assert metrics_of(r0) == [first, 1]
    assert [each.metric for each in maintenance_state(r0.runtime).metric_changes] == [20, 30]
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


def commit_slowly(network, line):
    """Return the task of a commit at r0, stalled in the middle of writing its file."""
    r0, write = network["r0"], network["r0"].transactions._store

    async def store_slowly(*arguments):
        network.stalled.add(("r0", "threads"))
        await write(*arguments)

    r0.transactions._store = store_slowly
    commit = r0.commit(line)
    network.run(until=lambda: network.stalled)
    return commit


def test_a_link_that_comes_up_while_the_commit_is_written_follows_a_plan_too(daemons):
    network = daemons(RING)
    network.fail(0)
    commit = commit_slowly(converge(network), "set interfaces e0 metric 20")
    network.restore(0)
    converge(network).watch().stalled.clear()
    (move,) = network["r0"].wait(commit).moves
    assert len(move.steps) > 1
    assert (network.advertised(0), network.faults) == ([20, 1], [])


@link_state
def test_so_does_one_that_is_undrained_meanwhile(daemons, protocol):
    network = daemons(RING, protocol=protocol)
    slow_kernels(network)
    network.finish(network.drain("r0"))
    commit = commit_slowly(network.run(60), "set interfaces e0 metric 20")
    assert network.finish(network.undrain("r0")).stage is Stage.DONE
    network.stalled.clear()
    (move,) = network["r0"].wait(commit).moves
    assert len(move.steps) > 1
    assert (network.advertised(0), network.faults) == ([20, 1], [])


@pytest.mark.parametrize("undrainer", ["r0", "r1"])
def test_a_one_step_commit_during_an_undrain_is_where_the_link_ends(daemons, undrainer):
    network = daemons(RING)
    network.finish(network.drain("r0", 0))
    undrain = network.undrain(undrainer, 0)
    network.run(until=lambda: undrain and undrain[-1].confirmed == 1)
    network["r0"].wait(network["r0"].commit("set interfaces e0 metric 2", one_step=True))
    assert network.finish(undrain).stage is Stage.DONE
    assert (network.run(1).advertised(0), network["r0"].stored) == ([2, 1], State())


def test_an_abort_of_a_resumed_commit_is_answered_only_once_it_is_stored(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    commit_metrics(r0, [20, 30])
    network.run(until=lambda: r0.reports and r0.reports[-1].confirmed == 1)
    r0.restart()
    network.run(until=lambda: r0.reports[-1].request.is_resumed and r0.reports[-1].steps)
    network.stalled.add(("r0", "disk"))
    abort = r0.call(r0.runtime.operations.abort(r0.runtime.operations.abortable(), "bob"))
    network.run(5)
    assert not abort.done()
    network.stalled.clear()
    assert r0.wait(abort).request.intent.link.interface == "e0"
    assert r0.stored.queue == ()


def test_an_intent_whose_commit_was_never_stored_leaves_no_metric_behind(daemons):
    """Its link is down at the restart, so the configured metric is learned only later."""
    network = daemons(RING)
    r0 = network["r0"]
    commit_slowly(network, "set interfaces e0 metric 20")
    network.fail(0)
    network.stalled.clear()
    r0.restart()
    network.run(60).restore(0)
    assert converge(network)["r0"].stored == State()


def test_a_state_file_that_does_not_answer_fails_the_commit_in_time(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    network.stalled.add(("r0", "disk"))
    with pytest.raises(SidestepError, match="the disk does not answer; nothing has changed"):
        r0.wait(commit_metrics(r0, [20, 30]))
    network.stalled.clear()
    assert (metrics_of(network.run(1)["r0"]), r0.stored) == ([1, 1], State())


def test_a_state_file_that_cannot_be_written_does_not_prevent_a_rollback(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    r0.wait(commit_metrics(r0, [20, 30], confirm_seconds=60))
    network.run(1)["r0"].fill_disk()
    assert metrics_of(network.run(100)["r0"]) == [1, 1]


def test_no_undrain_is_advised_for_a_link_that_was_drained_on_purpose(daemons):
    network = daemons(RING)
    network.finish(network.drain("r0", 0))
    network.stalled.add("r5")
    network.flush("r2")
    outcome = network.run(1)["r0"].wait(network["r0"].commit("set interfaces e0 metric 5"))
    assert (outcome.moves, outcome.warnings) == ([], [])
    assert network.advertised(0) == [MAX_METRIC, MAX_METRIC]


def test_a_timed_flush_does_not_wait_for_the_links_of_a_partly_drained_router(daemons):
    network = daemons(RING)
    r0 = network["r0"]
    progress = network.drain("r0")
    network.run(until=lambda: progress and progress[-1].confirmed == 1)
    r0.wait(r0.call(r0.runtime.operations.abort(progress[-1].request, "bob")))
    network.fail(0)
    r0.wait(r0.commit("set xl flush_interval 10"))
    flushes = [report for report in network.run(15)["r0"].reports if report.request.is_flush]
    assert flushes[-1].stage is Stage.DONE

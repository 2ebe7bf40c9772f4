"""Commits that need no real kernel. tests/network/test_transactions.py has those that do."""

from sidestep.protocols.prefix import parse_prefix
from tests.memory.daemon import converge
from tests.memory.topologies import from_cables

LINE = from_cables(["a b 1", "b c 1"])
TRIANGLE = from_cables(["a b 10", "b c 10", "a c 30"])
FAR = parse_prefix("192.0.2.0/24")


def with_a_prefix_at_c(network):
    network["c"].wait(network["c"].announce(FAR))
    return converge(network)


def next_hops(network):
    """Of a, toward c's prefix."""
    return {neighbor for router, neighbor, _ in network.hops(FAR) if router == "a"}


def test_an_unconfirmed_commit_is_rolled_back_in_time(daemons):
    network = with_a_prefix_at_c(daemons(LINE))
    b = network["b"]
    _, toward_c = b.plugs
    b.wait(b.commit(f"delete interfaces {toward_c}", confirm_seconds=60))
    assert next_hops(network.run(55)) == set()
    assert next_hops(network.run(10)) == {"b"}


def test_a_restart_rolls_back_to_the_last_commit_that_was_confirmed(daemons):
    network = daemons(LINE)
    b = network["b"]
    b.wait(b.commit("set timers hold 7", confirm_seconds=100))
    b.wait(b.call(b.transactions.confirm("ann")))
    for hold in (8, 9):
        b.wait(b.commit(f"set timers hold {hold}", confirm_seconds=100))
    assert b.runtime.config.timers.hold == 9
    b.restart()
    converge(network)
    assert b.runtime.config.timers.hold == 7
    assert "commit 5: back to commit 2, as commit 4 was not confirmed" in [
        entry.detail for entry in b.runtime.journal.history.entries()
    ]


def test_the_time_to_confirm_starts_when_the_metrics_have_moved(daemons):
    network = daemons(TRIANGLE, protocol="ospf")
    a, began = network["a"], network.now
    outcome = a.wait(a.commit(f"set interfaces {next(iter(a.plugs))} metric 50", confirm_seconds=1))
    assert outcome.moves[0].steps
    assert network.now > began + 1
    network.run(0.9)
    assert a.transactions.latest.number == 2
    network.run(0.2)
    assert a.transactions.latest.number == 3


def test_mdvas_bound_on_stretch_changes_while_it_runs(daemons):
    network = with_a_prefix_at_c(daemons(TRIANGLE, protocol="mdva"))
    assert next_hops(network) == {"b", "c"}
    network["a"].wait(network["a"].commit("set mdva max_stretch 1"))
    assert next_hops(converge(network)) == {"b"}


def test_a_policy_changes_while_it_runs(daemons):
    network = with_a_prefix_at_c(daemons(TRIANGLE, protocol="pathvector"))
    assert next_hops(network) == {"b"}
    network["a"].wait(network["a"].commit("set pathvector neighbors b add 50"))
    assert next_hops(converge(network)) == {"c"}

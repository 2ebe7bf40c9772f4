"""XL's rules between OSPF routers, among others that flood everything."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.protocols.engine import PrefixesChanged
from sidestep.protocols.ospf import suppression
from sidestep.protocols.prefix import parse_prefix
from tests.protocols.ospf.schedules import disturb, random_network


def suppressing(seed, size, share, epsilon, lans=0, numbered=False, **options):
    network = random_network(seed, size, lans, numbered, **options)
    for router in network.chance.sample(list(network.routers.values()), round(share * size)):
        router.settings = replace(router.settings, suppress=True, epsilon=epsilon)
    return network.start().converge()


def play(network, epsilon, rounds, restarts=True):
    for _ in range(rounds):
        for _ in range(network.chance.randint(1, 3)):
            disturb(network, restarts)
        network.converge().check(epsilon)


def withheld_now(network):
    return sum(len(k.withheld) for router in network for k in router.engine.area.neighbors())


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(4, 9),
    share=st.sampled_from([0.25, 0.5, 1]),
    epsilon=st.sampled_from([0, 0.5, 3]),
    lans=st.integers(0, 1),
    loss=st.sampled_from([0, 0, 0.2]),
)
def test_every_quiet_state_is_loop_free_complete_and_within_the_stretch(
    seed, size, share, epsilon, lans, loss
):
    network = suppressing(seed, size, share, epsilon, lans, numbered=seed % 4 == 0)
    network.loss = loss
    play(network, epsilon, rounds=10)


@pytest.mark.parametrize(
    ("owner", "rule", "without", "first"),
    [
        (suppression, "_is_worse", lambda *_: False, 0),
        (suppression, "_is_used_through", lambda *_: False, 58),
        (suppression.Suppression, "_mend_detours", lambda *_: False, 0),
    ],
    ids=["S1", "S2", "C1"],
)
def test_each_rule_is_needed(monkeypatch, owner, rule, without, first):
    """Few schedules need S2, so its search starts at one."""

    def run():
        for seed in range(first, first + 40):
            play(suppressing(seed, 8, 1, 3), 3, rounds=15, restarts=False)

    monkeypatch.setattr(owner, rule, without)
    with pytest.raises(AssertionError, match=r"loop|no route|r\d|assert all"):
        run()


def stale_network(**options):
    network = suppressing(3, 8, 1, 0.5, **options)
    for cost in range(12, 0, -4):
        for cable in network.cables:
            network.set_metric(cable.ends[0], cable.number, 20 + cost)
        network.converge()
    assert withheld_now(network)
    return network


def test_withholding_for_longer_than_max_age_loses_no_route():
    """One link gets cheaper every 20 minutes, so its router never has to refresh its LSA."""
    network = stale_network(hello=60, dead=240)
    plug, stale = network.cables[-1].plugs[0], 0
    for cost in range(200, 190, -1):
        plug.router.set_metric(plug, cost)
        for _ in range(12):
            network.run(100)
            network.check(0.5)
            stale += bool(withheld_now(network))
    assert network.now > 3 * 3600
    assert stale > 60


def test_without_the_rule_on_age_a_route_is_lost(monkeypatch):
    monkeypatch.setattr(suppression.Suppression, "_is_old", lambda *_: False)
    network = stale_network(hello=60, dead=240)
    plug, flushed = network.cables[-1].plugs[0], set()
    network.on_install = lambda: flushed.update(*(k.engine.area.database.flushed for k in network))
    for cost in range(200, 190, -1):
        plug.router.set_metric(plug, cost)
        network.run(1200)
    assert plug.router.id in {key.id for key in flushed}


def test_prefixes_always_flood_and_turning_it_off_reveals_the_rest():
    network, prefix = stale_network(), parse_prefix("198.51.100.0/24")
    network["r5"].handle(PrefixesChanged({prefix: 1}))
    assert all(router.route(prefix) for router in network.converge())
    for router in network:
        router.configure(suppress=False, epsilon=0)
    network.converge().check()
    first, *others = network.databases().values()
    assert all(each == first for each in others)

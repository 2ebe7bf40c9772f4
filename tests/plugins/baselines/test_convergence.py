from itertools import combinations

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

from sidestep_plugins.baselines import updates
from tests.plugins.baselines.schedules import (
    FACTORIES,
    check_shortest_paths,
    prefix,
    start,
)

costs = st.sampled_from([1, 1, 1, 2, 3, 7])  # mostly equal, since ties are the hard part
pairs = st.sampled_from(list(combinations("abcdefgh", 2)))
cables = st.lists(
    st.builds(lambda ends, cost: (*ends, cost), pairs, costs), min_size=5, max_size=16
)
kinds = st.sampled_from(["fail", "connect", "cost", "isolate", "restart", "announce", "withdraw"])

# What happens, to which cable and at which end, a cost, and how many batches pass before the next.
pauses = st.sampled_from([0, 0, 1, 3, 10, "until quiet"])
steps = st.tuples(kinds, st.integers(0, 15), st.integers(0, 1), costs, pauses)


def play(network, schedule):
    for kind, number, side, cost, pause in schedule:
        cable = number % len(network.cables)
        router = network.cables[cable].ends[side]
        match kind:
            case "fail":
                network.fail(cable)
            case "connect":
                network.restore(cable)
            case "cost":
                network.set_metric(router, cable, cost)
            case "isolate":
                for plug in network[router].plugs.values():
                    network.fail(plug.cable.number)
            case "restart":
                network[router].start()
            case "announce":
                network[router].announce(prefix(number % 3), cost - 1)
            case "withdraw":
                network[router].announce(prefix(number % 3), None)
        if pause == "until quiet":
            network.settle()
            check_shortest_paths(network)
        else:
            network.settle(steps=pause)
    network.settle()


@settings(derandomize=True, deadline=None, max_examples=150)
@given(cables, st.lists(steps, min_size=8, max_size=30), st.integers(0, 999), st.booleans())
def test_every_quiet_state_has_shortest_paths(cables, schedule, seed, split):
    with pytest.MonkeyPatch.context() as patch:
        if split:
            patch.setattr(updates, "MAX_ENTRIES", 2)
        # Less often for mpda, which has schedules of its own, and dbf, which is nearly dv.
        for protocol in FACTORIES if seed % 4 == 0 else ("dv", "dv+p", "lv"):
            note(protocol)
            network = start(protocol, cables, seed=seed)
            play(network, schedule)
            check_shortest_paths(network)

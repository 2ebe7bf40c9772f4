"""What the simulator promises an engine, shown with engines that do one thing each."""

import statistics
from dataclasses import dataclass
from itertools import pairwise

import pytest

from sidestep.errors import SidestepError
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.network import Network
from sidestep_lab.sim.node import RouterConfig
from sidestep_lab.sim.script import SetCost
from sidestep_lab.sim.sessions import FRAMING
from sidestep_lab.sim.settings import Settings
from tests.lab.sim.runs import replay, wired

PAIR = wired(("a", "b", 1))


@dataclass(frozen=True)
class Note(e.Message):
    number: int = 0

    def records(self):
        return 3

    def size(self):
        return 100


def engines(react, log=None):
    """A factory of engines that answer each event with `react(event, now)`, and log batches."""

    class Reacting(e.Engine):
        def __init__(self, name, options):
            self.name = name

        def handle(self, events, now):
            if log is not None:
                log.append((self.name, now, list(events)))
            return [effect for event in events for effect in react(event, now) or ()]

    return Reacting


def rally(length):
    """A cost change starts a message that goes to and fro."""

    def react(event, now):
        match event:
            case e.CostChanged(adjacency):
                return [e.Send(adjacency, Note(1))]
            case e.Received(adjacency, Note(number)) if number < length:
                return [e.Send(adjacency, Note(number + 1))]

    return react


def times_of(kind, log):
    return [now for _, now, batch in log for event in batch if isinstance(event, kind)]


def test_traffic_is_counted_after_convergence_with_framing():
    def react(event, now):
        if isinstance(event, e.NeighborUp):
            return [e.Send(event.adjacency, Note(99))]
        return rally(5)(event, now)

    result = replay(PAIR, "1 cost a b 2 one-way", factory=engines(react))
    assert result.total == (5, 15, 5 * (100 + FRAMING))
    assert (result.busiest.messages, result.busiest_router) == (3, "a")


def test_a_hop_takes_an_iteration_and_the_rest_of_the_receivers_idle_one():
    log = []
    replay(PAIR, "1 cost a b 2 one-way", "duration 500", factory=engines(rally(1000), log))
    hops = [later - earlier for earlier, later in pairwise(times_of(e.Received, log))]
    assert len(hops) == 999
    assert statistics.fmean(hops) == pytest.approx(0.15, abs=0.015)


def test_idle_time_costs_no_iterations():
    result = replay(PAIR, "30000000 cost a b 2 one-way", factory=engines(rally(1)))
    assert (result.iterations, result.total.messages) == (2, 1)


def test_what_arrives_together_is_one_batch_in_order():
    def react(event, now):
        if isinstance(event, e.CostChanged):
            return [e.Send(event.adjacency, Note(number)) for number in range(4)]
        return None

    log = []
    replay(PAIR, "1 cost a b 2 one-way", factory=engines(react, log))
    assert [event.message.number for event in log[-1][2]] == [0, 1, 2, 3]


@pytest.mark.parametrize("seed", range(10))
def test_no_message_crosses_from_one_session_into_the_next(seed):
    class Numbering(e.Engine):
        def __init__(self, name, options):
            self.session = 0

        def handle(self, events, now):
            effects = []
            for event in events:
                if isinstance(event, e.NeighborUp):
                    self.session, self.up = self.session + 1, True
                    effects.append(e.Send(event.adjacency, Note(self.session)))
                elif isinstance(event, e.NeighborDown):
                    self.up = False
                elif isinstance(event, e.Received):
                    heard.append((self.up, self.session, event.message.number))
            return effects

    heard = []
    flaps = [f"{1 + 0.07 * n:.2f} {'up' if n % 2 else 'down'} a b" for n in range(20)]
    result = replay(PAIR, *flaps, factory=Numbering, seed=seed)
    assert all(up and ours == theirs for up, ours, theirs in heard)
    assert heard[-2:] == [(True, 11, 11)] * 2
    assert result.total.messages == 20 > len(heard)


def test_a_timer_replaces_its_namesake_and_dies_with_its_router():
    def react(event, now):
        if isinstance(event, e.CostChanged):
            return [e.SetTimer("t", now + event.cost)]
        return None

    log = []
    events = ["1 cost a b 10 one-way", "2 cost a b 20 one-way", "30 cost a b 5 one-way"]
    replay(PAIR, *events, "32 restart a", factory=engines(react, log))
    (fired,) = times_of(e.TimerFired, log)
    assert 20 <= fired - times_of(e.CostChanged, log)[1] < 20.3


@pytest.mark.parametrize("waits", [False, True])
def test_installed_routes_cost_an_iteration_only_if_something_waits_for_them(waits):
    def react(event, now):
        if isinstance(event, e.CostChanged):
            return [e.ChangeRoutes(7, {}, {})]
        if waits and isinstance(event, e.RoutesInstalled):
            return [e.Send(e.Adjacency("b", "eth0"), Note())]
        return None

    log = []
    result = replay(PAIR, "1 cost a b 2 one-way", factory=engines(react, log))
    assert len(times_of(e.RoutesInstalled, log)) == 1
    assert result.iterations == (3 if waits else 1)


@pytest.mark.parametrize("duration", [10, 30_000_000])
def test_a_protocol_that_never_rests_is_an_error(duration):
    with pytest.raises(SidestepError, match="does not come to rest"):
        replay(PAIR, "1 cost a b 2", f"duration {duration}", factory=engines(rally(10**9)))


def test_messages_that_multiply_are_an_error_before_memory_runs_out(monkeypatch):
    def react(event, now):
        if isinstance(event, e.NeighborUp | e.Received):
            return [e.Send(event.adjacency, Note())] * 2
        return None

    monkeypatch.setattr("sidestep_lab.sim.driver.MAX_BATCH", 1000)
    with pytest.raises(SidestepError, match="messages multiply"):
        replay(PAIR, factory=engines(react))


def test_a_protocol_that_installs_nothing_is_seen_to_deliver_nothing():
    quality = replay(PAIR, "duration 10", factory=engines(rally(0))).quality
    assert quality.max_stretch == quality.stretch_max == float("inf")
    assert quality.unreachable_max == pytest.approx(10)
    assert quality.faulty_quiet_states == 1


def test_deliveries_and_installs_keep_their_order_whatever_a_subclass_delays_them_by():
    class Erratic(Driver):
        def install_delay(self, node):
            return node.rng.choice([0, 1, 5])

        def transmit(self, receiver, adjacency, message):
            self.deliver_after(receiver.rng.choice([0, 1, 5]), receiver, adjacency, message)

    def react(event, now):
        if isinstance(event, e.CostChanged):
            sends = [e.Send(event.adjacency, Note(number)) for number in range(20)]
            return sends + [e.ChangeRoutes(serial, {}, {}) for serial in range(20)]
        return None

    log = []
    config = RouterConfig(engines(react, log), Options())
    network = Network(PAIR, [config] * 2, Settings(), timeout=60, driver_class=Erratic)
    network.apply(SetCost(0, 2, one_way=True))
    network.settle("the change")
    events = [event for *_, batch in log for event in batch]
    numbers = [each.message.number for each in events if isinstance(each, e.Received)]
    serials = [each.serial for each in events if isinstance(each, e.RoutesInstalled)]
    assert numbers == serials == list(range(20))
    assert min(times_of(e.Received, log)[-1], times_of(e.RoutesInstalled, log)[-1]) > 5

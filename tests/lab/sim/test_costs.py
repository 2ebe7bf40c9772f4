"""The experiment in which all costs change at once, and the timing that it runs under."""

import csv
import json
import statistics

import pytest

from sidestep.errors import InputError
from sidestep.graph.loading import load_topology
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import load_protocol
from sidestep_cli.sim.trials import BINS, histogram
from sidestep_lab.sim import experiment
from sidestep_lab.sim.cost_model import COSTS, CostChange
from sidestep_lab.sim.sessions import FRAMING
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.sweep import Job, perform
from tests.lab.sim.runs import attempt, invoke, replay, wired
from tests.lab.sim.test_driver import PAIR, Note, engines, rally, times_of

RING = ("compare", "ring-5", "--model", "costs", "--jobs", 1)
SENDING = 8 * (100 + FRAMING) / 5e6  # a note's seconds on a link


def test_a_hop_takes_the_links_delay_and_the_time_to_send():
    result = replay(PAIR, "1 cost a b 2 one-way", factory=engines(rally(10)), bandwidth=5e6)
    assert result.last_change == pytest.approx(1 + 10 * (SENDING + 100e-6), abs=1e-9)


def test_messages_queue_on_a_link_and_are_lost_with_it():
    def react(event, now):
        if isinstance(event, e.CostChanged):
            return [e.Send(event.adjacency, Note())] * 5
        return None

    log = []
    events = "1 cost a b 2 one-way", "1.0008 down a b", "1.0009 up a b"
    replay(PAIR, *events, factory=engines(react, log), bandwidth=5e6)
    (sent,) = times_of(e.CostChanged, log)
    arrivals = [at - sent for at in times_of(e.Received, log)]
    assert arrivals == pytest.approx([n * SENDING + 100e-6 for n in (1, 2, 3)])


@pytest.mark.parametrize(
    ("effects", "last"),
    [([], 0), ([e.ChangeRoutes(1, {}, {})], 0), ([e.ChangeRoutes(1, {"d": None}, {})], 4)],
)
def test_a_timer_lengthens_convergence_only_if_it_changes_something(effects, last):
    def react(event, now):
        if isinstance(event, e.CostChanged):
            return [e.SetTimer("watchdog", now + 4)]
        return effects if isinstance(event, e.TimerFired) else None

    result = replay(PAIR, "0 cost a b 2", factory=engines(react), bandwidth=5e6)
    assert result.last_change == pytest.approx(last)


def test_costs_change_by_the_formula_with_the_same_draws_and_stay_positive():
    def metrics(*parameters, seed=1):
        script = CostChange(*parameters).script(wired("quad-5x5"), seed)
        return [entry.action.metric for entry in script.entries]

    rising = metrics(1, 5, 2)
    assert 3000 <= min(rising) < 3300
    assert 7700 < max(rising) <= 8000
    assert metrics(1, 5, 4) == [each + 2000 for each in rising] != metrics(1, 5, 4, seed=2)
    assert min(metrics(-0.5, -1, 1)) == 1 < max(metrics(-0.5, -1, 1)) <= 500


def test_a_trial_that_ends_on_wrong_routes_fails(monkeypatch):
    def deaf(name, options):
        engine = load_protocol("dbf")(name, options)
        engine._reprice = lambda neighbor: None
        return engine

    monkeypatch.setattr(experiment, "load_protocol", lambda name: deaf)
    result = attempt(*RING, "--protocol", "ls", "--k", 0, "--runs", 2)
    assert "failed" in result.stdout
    assert "ends on wrong routes: r" in str(result.exception)


def test_paths_of_unequal_cost_are_not_wrong():
    settings = Settings(protocol="mdva", multipath=True, bandwidth=5e6)
    result = perform(Job("", load_topology(["quad-3x3"]), COSTS, 0, settings, CostChange(1, 5, 1)))
    assert result.quality.max_stretch > 1


def test_every_trial_is_reported_and_only_two_protocols_ever_loop():
    arguments = (*RING, "--k", 1, "--runs", 5)
    results = {
        each["protocol"]: each for each in json.loads(invoke(*arguments, "--json"))["results"]
    }
    assert {name for name, each in results.items() if each["mean"]["looping_ms"]} == {"ls", "dbf"}
    times = [run["convergence_ms"] for run in results["mdva"]["runs"]]
    assert 0.2 < min(times) < max(times) < 50  # far below any timer
    assert results["mdva"]["mean"]["convergence_ms"] == pytest.approx(statistics.fmean(times))
    quantiles = results["mdva"]["quantiles"]["convergence_ms"]
    assert (quantiles["median"], quantiles["max"]) == (statistics.median(times), max(times))
    rows = list(csv.DictReader(invoke(*arguments, "--csv").splitlines()))
    assert [float(row["convergence_ms"]) for row in rows if row["protocol"] == "mdva"] == times


def test_mdva_sends_much_as_dbf_does_when_costs_fall():
    falling = ("--alpha", -0.1, "--beta", -0.4, "--k", 1, "--protocol", "dbf,mdva", "--runs", 3)
    _, dbf, mdva = json.loads(invoke(*RING, *falling, "--json"))["results"]
    assert mdva["mean"]["records"] == pytest.approx(dbf["mean"]["records"], rel=0.1)


def test_tables_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    text = invoke(*RING, "--protocol", "dbf", "--k", 2, "--runs", 3, "--plot", tmp_path / "p.svg")
    assert "ring-5: alpha = 1, beta = 5, k = 2\nMeasure  " in text
    assert text.count("█") >= 10
    assert "Share of trials" in (tmp_path / "p.svg").read_text()


def test_a_histogram_counts_every_trial_once():
    assert histogram([0, 0.1, 5, 10], 0, 10) == [2, *[0] * 11, 1, *[0] * 10, 1]
    assert histogram([3, 3], 3, 3) == [2] + [0] * (BINS - 1)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("compare", "ring-5", "--alpha", 2), "add --model costs"),
        ((*RING, "--model", "standard"), "run the other models separately"),
        ((*RING, "--days", 2), "drop --days"),
        ((*RING, "--alpha", 10_000, "--k", 2), "makes a metric of 20,006,000"),
        ((*RING, "--protocol", "mpda:0.5"), "mpda has no ε"),
        ((*RING, "--max-stretch", 2), "add --multipath"),
    ],
)
def test_bad_requests_say_what_to_do(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        invoke(*arguments)

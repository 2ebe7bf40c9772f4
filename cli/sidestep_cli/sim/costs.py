"""`sidestep sim compare --model costs`: its options, and its trials."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, product
from typing import Any, NamedTuple

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.options import Decorator, Real, combined
from sidestep_cli.output import REDRAW, counted, notice, print_json, progress_line, say
from sidestep_cli.sim.options import OSPF_COUNTS, Request, given
from sidestep_cli.sim.trials import Trials
from sidestep_cli.sim.trials_plot import check_rows, plot_trials
from sidestep_lab.sim.cost_model import COSTS, UNIT, WATCHED, CostChange
from sidestep_lab.sim.link_timing import PROPAGATION
from sidestep_lab.sim.sweep import Job, Outcome, sweep

PAPER = ("ls", "dbf", "mpda", "mdva")
TRIALS = 100
MAX_TRIALS = 100_000  # in all


class CostOptions(NamedTuple):
    alpha: Sequence[float]
    beta: Sequence[float]
    k: Sequence[int]
    bandwidth: float  # Mb/s

    def changes(self) -> list[CostChange]:
        combinations = dict.fromkeys(product(self.alpha, self.beta, self.k))
        changes = [CostChange(*values) for values in combinations]
        for change in changes:
            change.require_fits()
        return changes


def _repeatable(name: str, kind: Any, default: tuple[int, ...], text: str) -> Decorator:
    text += f"; repeatable.  [default: {', '.join(map(str, default))}]"
    return click.option(name, type=kind, multiple=True, default=default, metavar="N", help=text)


_FACTOR = Real(-10_000, 10_000)
# The fields of `CostOptions`. The defaults are those of the paper's Figures 3 and 4.
cost_options = combined(
    click.option(
        "--bandwidth",
        type=Real(0.1, 1_000_000),
        default=5.0,
        metavar="N",
        help="With --model costs, each link's megabits a second.  [default: 5]",
    ),
    _repeatable(
        "--alpha", _FACTOR, (1,), "With --model costs, each cost changes by alpha k + beta r"
    ),
    _repeatable("--beta", _FACTOR, (5,), "The factor of r, which is random from 0 to 1"),
    _repeatable("--k", click.IntRange(0, 10_000), (0, 1, 2, 4), "The multiple of alpha"),
)


def is_wanted(models: Sequence[str]) -> bool:
    """Whether to run the experiment with costs. Options that would do nothing are refused."""
    if COSTS not in models:
        if unused := next(filter(given, CostOptions._fields), None):
            raise InputError(f"--{unused} is for the experiment with costs; add --model costs")
        return False
    if set(models) != {COSTS}:
        raise InputError("--model costs has measures of its own; run the other models separately")
    if unused := next(filter(given, ("days", "messages_only", "adaptive")), None):
        option = unused.replace("_", "-")
        raise InputError(f"--model costs makes one change and checks the routes; drop --{option}")
    return True


def compare_costs(request: Request, costs: CostOptions) -> None:
    changes = costs.changes()
    if (total := len(request.networks) * len(changes) * len(request.settings)) > MAX_TRIALS:
        raise InputError(f"that makes {total:,} trials, over {MAX_TRIALS:,}; use fewer --runs")
    if request.plot_path is not None:
        check_rows(len(request.networks), len(changes))
    timed = [replace(each, bandwidth=costs.bandwidth * 1e6) for each in request.settings]
    jobs = [
        Job(name, topology, COSTS, WATCHED, settings, change)
        for name, topology in request.networks.items()
        for change in changes
        for settings in timed
    ]
    trials = _run(jobs, request)
    if request.as_json:
        model = {"unit": UNIT, "bandwidth": costs.bandwidth}
        print_json({**model, **request.options, "results": trials.as_json()})
    elif request.as_csv:
        click.echo(trials.as_csv(), nl=False)
    else:
        runs, seed = counted(request.options["runs"], "trial"), request.options["seed"]
        links = f"{costs.bandwidth:g} Mb/s and {PROPAGATION * 1e6:g} µs"
        say(f"{runs} of each, from seed {seed}. Unit cost is {UNIT}; links have {links}.")
        say("A measure's histograms all run from its least figure to its most.")
        if any(each.protocol == "ospf" for each in request.settings):
            say(OSPF_COUNTS)
        trials.print_tables()
    if request.plot_path is not None:
        plot_trials(trials, request.plot_path)
    if error := trials.first_error():
        raise SidestepError(error)


def _run(jobs: Sequence[Job], request: Request) -> Trials:
    notice(f"Simulating {counted(len(jobs), 'trial')}...")
    done = count(1)
    with progress_line(REDRAW) as show:

        def finished(job: Job, outcome: Outcome) -> None:
            show(f"Trial {next(done):,} of {len(jobs):,}")

        return Trials(jobs, sweep(jobs, request.cores, request.scheduler, finished, notice))

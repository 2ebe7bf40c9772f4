"""`sidestep sim compare`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from sidestep.errors import InputError
from sidestep.graph.topology import Topology
from sidestep.protocols.catalog import load_protocol
from sidestep_cli.options import Command
from sidestep_cli.output import json_option
from sidestep_cli.sim import costs
from sidestep_cli.sim.failures import compare_failures
from sidestep_cli.sim.options import (
    Request,
    given,
    require_bound_of_use,
    require_epsilon_of_use,
    shared_options,
    wire,
)
from sidestep_cli.sim.plot import check_plot
from sidestep_cli.sim.summary import BASELINE, label
from sidestep_cli.topology_input import topology_input, warn_if_slow
from sidestep_lab.sim.cost_model import COSTS
from sidestep_lab.sim.link_model import MODELS
from sidestep_lab.sim.script_text import MAX_EPSILON
from sidestep_lab.sim.settings import Settings

PAPER = ("ls", "dv", "dv+p", "lv", "xl:0", "xl:0.5")


def _each_a_network(command: Command) -> Command:
    """Like `topology_input`, but the command is given `networks`: one for each argument."""

    # `topology_input` declares the options and loads one network, so call it once for each path.
    @topology_input()
    @functools.wraps(command)
    def load_one(topology: Topology, keep: Callable[..., None], **options: Any) -> None:
        keep(topology, options)

    @functools.wraps(load_one)
    def load_each(paths: tuple[str, ...], **options: Any) -> None:
        networks: dict[str, Topology] = {}
        own_options: dict[str, Any] = {}

        def keep(path: str, topology: Topology, remaining: dict[str, Any]) -> None:
            networks[path] = topology
            own_options.update(remaining)

        if not paths:
            raise InputError("name a topology: a file, or one like abilene")
        for path in dict.fromkeys(paths):
            load_one(paths=(path,), keep=functools.partial(keep, path), **options)
        command(networks=networks, **own_options)

    return load_each


@click.command()
@click.option(
    "--protocol",
    "protocols",
    multiple=True,
    metavar="P[:E]",
    help=f"A protocol and its ε; repeat it, or use commas. ls always runs.  "
    f"[default: {','.join(PAPER)}; for costs, {','.join(costs.PAPER)}]",
)
@click.option(
    "--model",
    "models",
    type=click.Choice([*MODELS, COSTS]),
    multiple=True,
    help="How links fail; repeatable. Or costs: all change at once.  [default: standard, flapping]",
)
@costs.cost_options
@click.option(
    "--runs",
    type=click.IntRange(1, 1000),
    default=3,
    metavar="N",
    help=f"How many, with seeds from --seed upward.  [default: 3; for costs, {costs.TRIALS}]",
)
@shared_options
@click.option(
    "--jobs",
    "cores",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Cores to use.  [default: all]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--plot", "plot_path", metavar="FILE", help="Draw the result, as PNG, SVG or PDF.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the result as CSV.")
@_each_a_network
@json_option
def compare(
    networks: dict[str, Topology],
    protocols: Sequence[str],
    models: Sequence[str],
    runs: int,
    days: float,
    seed: int,
    cores: int | None,
    scheduler: str | None,
    plot_path: str | None,
    as_csv: bool,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Compare several protocols under the same events.

    The baseline is ls, which floods every change. Each TOPOLOGY is a network of its own:
    one file, or a built-in name.
    """
    if as_csv and as_json:
        raise click.UsageError("give --csv or --json, not both")
    if cores and scheduler is not None:
        raise click.UsageError("give --jobs or --scheduler, not both")
    cost_options = costs.CostOptions(*(chosen.pop(name) for name in costs.CostOptions._fields))
    of_costs = costs.is_wanted(models)
    contenders = _contenders(protocols or (costs.PAPER if of_costs else PAPER))
    require_bound_of_use(dict(contenders), chosen["stretch_bound"], chosen["multipath"])
    if chosen["adaptive"] and not any(epsilon for _, epsilon in contenders):
        raise InputError("--adaptive needs the ε to use while links flap; add --protocol xl:0.5")
    if plot_path is not None:
        check_plot(plot_path)
    for name, topology in networks.items():
        wire(topology, name)
    warn_if_slow()
    runs = costs.TRIALS if of_costs and not given("runs") else runs
    settings = [
        Settings(protocol=protocol, epsilon=epsilon, seed=seed + run, **chosen)
        for protocol, epsilon in contenders
        for run in range(runs)
    ]
    options = {"runs": runs, "seed": seed, **dict(sorted(chosen.items()))}
    request = Request(networks, settings, cores, scheduler, plot_path, as_csv, as_json, options)
    if of_costs:
        costs.compare_costs(request, cost_options)
    else:
        compare_failures(request, list(dict.fromkeys(models or MODELS)), days)


def _contenders(choices: Sequence[str]) -> list[tuple[str, float]]:
    found = {BASELINE: (BASELINE, 0.0)}
    for choice in (each.strip() for listed in choices for each in listed.split(",")):
        name, colon, text = choice.partition(":")
        load_protocol(name)
        try:
            epsilon = float(text) if colon else 0.0
        except ValueError:
            epsilon = -1
        if not 0 <= epsilon <= MAX_EPSILON:
            raise InputError(
                f'--protocol "{choice}": ε must be a number from 0 to {MAX_EPSILON}, as in xl:0.5'
            )
        require_epsilon_of_use(name, epsilon)
        found[label(Settings(protocol=name, epsilon=epsilon))] = name, epsilon
    return list(found.values())

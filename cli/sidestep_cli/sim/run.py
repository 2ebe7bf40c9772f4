"""`sidestep sim run`: one protocol, on one network."""

import os
from typing import Any

import click

from sidestep.errors import InputError
from sidestep.graph.documents import read_document
from sidestep.graph.topology import Topology
from sidestep.protocols.catalog import Factory, load_protocol
from sidestep_cli.options import Real
from sidestep_cli.output import REDRAW, json_option, notice, print_json, progress_line, write_text
from sidestep_cli.sim.options import (
    FAULTY,
    LOOPING,
    given,
    require_bound_of_use,
    require_epsilon_of_use,
    shared_options,
    wire,
)
from sidestep_cli.sim.result import print_run, run_as_json
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input, warn_if_slow
from sidestep_lab.sim.experiment import simulate
from sidestep_lab.sim.link_model import MODELS, generate
from sidestep_lab.sim.script import DAY, MAX_DAYS
from sidestep_lab.sim.script_text import MAX_EPSILON, read_script, write_script
from sidestep_lab.sim.settings import Settings


@click.command(epilog=TOPOLOGY_HELP)
@click.option(
    "--protocol",
    default="xl",
    show_default=True,
    metavar="P",
    help="xl, mdva, pathvector, ospf, ls, dv, dv+p, lv, dbf, mpda, or a plugin's.",
)
@click.option(
    "--epsilon",
    type=Real(0, MAX_EPSILON),
    default=0.0,
    metavar="E",
    help="Let XL's paths be up to 1 + E times the shortest, for fewer updates.",
)
@click.option(
    "--model",
    type=click.Choice(list(MODELS)),
    default="standard",
    show_default=True,
    help="How links fail.",
)
@shared_options
@click.option("--policy", metavar="FILE", help="For pathvector: each router's policies.")
@click.option("--script", "script_path", metavar="FILE", help="Replay these events instead.")
@click.option("--save-script", metavar="FILE", help="Write the events, to edit and replay.")
@click.option("--flooding", multiple=True, metavar="ROUTER", help="Run ls here; repeatable.")
@click.option(
    "--flooding-share",
    type=Real(0, 1),
    default=0.0,
    metavar="SHARE",
    help="Run ls on this share of the routers, drawn by the seed.",
)
@click.option(
    "--flush-interval",
    type=Real(30, MAX_DAYS * DAY),
    metavar="SECONDS",
    help="Send everything that was withheld, this often.",
)
@click.option("--routes", is_flag=True, help="Include the final routes.")
@topology_input()
@json_option
def run(
    topology: Topology,
    model: str,
    days: float,
    script_path: str | None,
    save_script: str | None,
    flush_interval: float | None,
    as_json: bool,
    **chosen: Any,
) -> None:
    """Run one protocol through link failures or a script."""
    settings = Settings(flush_interval=flush_interval or 0.0, **chosen)
    if ":" in settings.protocol:
        raise InputError(f'--protocol "{settings.protocol}": in `sim run`, give ε with --epsilon')
    load_protocol(settings.protocol)
    require_epsilon_of_use(settings.protocol, settings.epsilon)
    require_bound_of_use([settings.protocol], settings.stretch_bound, settings.multipath)
    if settings.adaptive and not settings.epsilon:
        raise InputError("--adaptive needs the ε to use while links flap; add --epsilon 0.5")
    if settings.protocol == "ospf":
        _refuse_options_of_others()
    wiring = wire(topology)
    factory = _engines_under_policy(settings, topology)
    if script_path is None:
        script = generate(wiring, MODELS[model], round(days * DAY, 3), settings.seed)
        source = f"the {model} model"
    elif given("model") or given("days"):
        raise InputError("a --script has its own events and duration; drop --model and --days")
    else:
        document = read_document(script_path, notice)
        script, source = read_script(document, wiring), document.name
    if save_script is not None:
        remark = "" if script_path else f"From {source}, with --seed {settings.seed}."
        if os.path.isfile(save_script):
            raise InputError(f"{save_script} exists, and may have been edited; remove it first")
        write_text(save_script, write_script(script, wiring, remark))
    warn_if_slow()
    with progress_line(REDRAW) as show:
        show("Converging...")
        result = simulate(
            wiring, script, settings, lambda share: show(f"Simulating: {share:.0%}"), factory
        )
    if result.quality and result.quality.faulty_quiet_states:
        notice(LOOPING if settings.policy else FAULTY)
    if as_json:
        print_json(run_as_json(result, wiring, settings, None if script_path else model))
    else:
        print_run(result, wiring, settings, source)


def _refuse_options_of_others() -> None:
    for option, users in (("infinity", "distance vectors"), ("partition", "xl")):
        if given(option):
            raise InputError(f"ospf has no --{option}, which is for {users}; leave it out")


def _engines_under_policy(settings: Settings, topology: Topology) -> Factory | None:
    if settings.policy is None:
        return None
    if settings.protocol != "pathvector":
        raise InputError("--policy is for path-vector routing; add --protocol pathvector")
    from sidestep_lab.sim.policy import engines_under

    return engines_under(settings.policy, topology, notice)

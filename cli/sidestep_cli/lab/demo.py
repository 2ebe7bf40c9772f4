"""`sidestep demo`."""

from dataclasses import asdict

import click

from sidestep.errors import InputError, SidestepError, listing
from sidestep.graph.native import is_compiled
from sidestep.graph.topology import Topology
from sidestep.planner.links import cut_off
from sidestep_cli.daemon import message_json
from sidestep_cli.lab.options import network_options
from sidestep_cli.maintenance.steps import steps_table
from sidestep_cli.output import json_option, notice, print_json, print_table, say, say_lines
from sidestep_cli.topology_input import find_cable, topology_input, warn_if_slow
from sidestep_lab.blueprint import draw_up
from sidestep_lab.demo import Trial, riskiest_cable, run_demo
from sidestep_lab.netns.namespaces import NoNamespaces


@click.command()
@click.option("--link", "ends", nargs=2, metavar="A B", help="The link.  [default: the riskiest]")
@click.option("--parallel", type=int, metavar="N", help="Which of several links from A to B.")
@network_options(install_delay=100)
@topology_input(default="abilene")
@json_option
def demo(
    topology: Topology,
    ends: tuple[str, str] | None,
    parallel: int | None,
    epsilon: float,
    install_delay: int,
    seed: int,
    as_json: bool,
) -> None:
    """Drain a link under traffic, with and without a plan.

    It starts a lab of its own, and counts the packets that are lost in each trial.
    """
    warn_if_slow()
    blueprint = draw_up(topology, epsilon, install_delay / 1000, seed)
    _require_connected(topology)
    cable = _chosen_cable(topology, ends, parallel) if ends else riskiest_cable(topology)
    a, b = (blueprint.routers[end.router].name for end in blueprint.cables[cable])
    simulated = False
    try:
        one_step, planned = run_demo(blueprint, cable, notice)
    except NoNamespaces as refusal:
        from sidestep_lab.sim.demo import simulate_demo

        notice(f"Falling back on the simulator: {refusal}")
        simulated = True
        one_step, planned = simulate_demo(topology, blueprint, cable, seed)
    if as_json:
        print_json(
            {
                "link": {"from": a, "to": b},
                "install_delay_ms": install_delay,
                "seed": seed,
                "compiled": is_compiled(),
                "simulated": simulated,
                "one_step": _as_json(one_step),
                "planned": _as_json(planned),
            }
        )
    else:
        notice("")
        say(f"Link {a} - {b}, drained and then shut, with probes between all pairs of routers.")
        say(f"Install delay: 0 to {install_delay} ms, fixed for each router (seed {seed}).")
        if simulated:
            say("Simulated: no packets were sent; probes are counted from the routes over time.")
        _compare(one_step, planned)
    if planned.tally.lost or planned.tally.ttl_expired:
        raise SidestepError("the planned drain lost packets, which it should never do")


def _require_connected(topology: Topology) -> None:
    """Probes between routers that have no path would count as lost."""
    reached = {topology.routers[0]}
    while more := {link.target for link in topology.links if link.source in reached} - reached:
        reached |= more
    if apart := [router for router in topology.routers if router not in reached]:
        raise InputError(f"no path leads from {topology.routers[0]} to {listing(apart)}")


def _chosen_cable(topology: Topology, ends: tuple[str, str], parallel: int | None) -> int:
    links = [link for link in find_cable(topology, *ends, parallel) if link is not None]
    if isolated := cut_off(topology, links):
        raise SidestepError(f"taking this link out would cut off {listing(isolated)}")
    return next(i for i, cable in enumerate(topology.cables()) if links[0] in cable)


def _as_json(trial: Trial) -> dict[str, object]:
    steps = [message_json(step) for step in trial.steps]
    return {**asdict(trial.tally), "seconds": round(trial.seconds, 3), "steps": steps}


def _compare(one_step: Trial, planned: Trial) -> None:
    trials = (one_step, planned)
    say_lines(("", *steps_table(planned.steps), ""))
    print_table(
        ("", "One step", "Planned"),
        (
            ("Probes sent", *(f"{trial.tally.sent:,}" for trial in trials)),
            ("Lost", *(f"{trial.tally.lost:,}" for trial in trials)),
            ("TTL expired in loops", *(f"{trial.tally.ttl_expired:,}" for trial in trials)),
            ("Seconds to drain", *(f"{trial.seconds:.2f}" for trial in trials)),
        ),
    )

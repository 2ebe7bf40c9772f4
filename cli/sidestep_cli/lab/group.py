"""`sidestep lab`: real daemons in network namespaces."""

import json
import os
import secrets
import sys
import time

import click

from sidestep.errors import SidestepError
from sidestep.graph.topology import Topology
from sidestep_cli.lab import chaos, faults, probes
from sidestep_cli.lab.options import chosen_blueprint, network_options, not_nan
from sidestep_cli.output import counted, json_option, notice, print_json, print_table, say
from sidestep_cli.target import Target
from sidestep_cli.topology_input import topology_input
from sidestep_lab.blueprint import OURS, OspfLab
from sidestep_lab.netns.folder import lab_names
from sidestep_lab.netns.lab import Lab, NoLab, take_down

_XL_MODES = {
    "adaptive": ("adaptive", True),
    "partition": ("partition", True),
    "single-path": ("multipath", False),
    "flood": ("flood", True),
}


@click.group(
    commands=[
        chaos.chaos,
        faults.link,
        faults.loss,
        faults.restart,
        probes.logs,
        probes.ping,
        probes.traceroute,
    ]
)
def lab() -> None:
    """Run a network of real daemons on this machine."""


@lab.command()
@click.option(
    "--protocol",
    type=click.Choice([*OURS, "ospf", "isis"]),
    help="[default: xl, or ospf with FRR or BIRD]",
)
@click.option(
    "--daemon",
    "daemons",
    multiple=True,
    metavar="[ROUTER=]NAME",
    help="Run sidestep, frr or bird, on one router or on all.",
)
@click.option("--stock-timers", is_flag=True, help="Leave OSPF's and IS-IS's slow default timers.")
@click.option(
    "--xl",
    "modes",
    multiple=True,
    type=click.Choice(list(_XL_MODES)),
    help="Turn on one of XL's modes, on every router.",
)
@click.option(
    "--max-stretch",
    type=click.FloatRange(1),
    callback=not_nan,
    metavar="S",
    help="Under MDVA, use only paths of at most S times the shortest.",
)
@click.option("--policy", metavar="FILE", help="Under path-vector, every router's policies.")
@click.option(
    "--authentication",
    type=click.Choice(["md5", "hmac-sha-256"]),
    help="Under OSPF, give every router a key.",
)
@click.option("--suppress", is_flag=True, help="Under OSPF, let Sidestep's routers withhold LSAs.")
@click.option("--unnumbered", is_flag=True, help="Under OSPF, give links no subnets.")
@click.option(
    "--listen-only",
    "listeners",
    multiple=True,
    metavar="ROUTER",
    help="Under OSPF, let this router only learn the database.",
)
@network_options(install_delay=0)
@topology_input()
@json_option
@click.pass_obj
def up(
    target: Target,
    topology: Topology,
    protocol: str | None,
    daemons: tuple[str, ...],
    stock_timers: bool,
    modes: tuple[str, ...],
    max_stretch: float | None,
    policy: str | None,
    authentication: str | None,
    suppress: bool,
    unnumbered: bool,
    listeners: tuple[str, ...],
    epsilon: float,
    install_delay: int,
    seed: int,
    as_json: bool,
) -> None:
    """Start a lab, and return once it has converged."""
    start = time.monotonic()
    key = secrets.token_hex(8) if authentication else ""  # MD5 takes no longer one.
    blueprint = chosen_blueprint(
        topology,
        daemons,
        protocol,
        stock_timers,
        epsilon,
        install_delay,
        seed,
        dict(_XL_MODES[mode] for mode in modes),
        max_stretch,
        policy,
        OspfLab(authentication or "", key, suppress, unnumbered, listeners),
    )
    notice(f"Starting {counted(len(blueprint.routers), 'router')}...")
    with Lab.running(target.lab, blueprint) as running:
        faults.converge(running)
        running.stay()
    if as_json:
        print_json(_status(running))
        return
    size = f"{counted(len(blueprint.routers), 'router')}, {counted(len(blueprint.cables), 'link')}"
    delay = f", install delays of up to {install_delay} ms" if install_delay else ""
    say(f'Lab "{target.lab}" converged in {time.monotonic() - start:.1f} s: {size}{delay}.')


def _status(running: Lab) -> dict[str, list[dict[str, object]]]:
    routers, cables = running.blueprint.routers, running.blueprint.cables
    return {
        "routers": [
            {
                "name": router.name,
                "daemon": router.daemon,
                "pid": pid,
                "address": router.address,
                "address6": router.address6,
                "socket": None if router.is_peer else str(running.folder.socket(router)),
                "log": str(running.folder.router_log(router)),
                "install_delay_ms": round(1000 * router.install_delay, 1),
            }
            for router, pid in zip(routers, running.pids(), strict=True)
        ],
        "links": [
            {
                "from": running.blueprint.name(near),
                "from_interface": near.interface,
                "to": running.blueprint.name(far),
                "to_interface": far.interface,
                "up": is_up,
                "loss_percent": loss,
            }
            for (near, far), is_up, loss in zip(
                cables, running.cables_up(), running.losses(), strict=True
            )
        ],
    }


@lab.command()
@json_option
@click.pass_obj
def status(target: Target, as_json: bool) -> None:
    """List the lab's routers, and the links that are down or lose packets."""
    state = _status(running := Lab(target.lab))
    if as_json:
        print_json(state)
        return
    print_table(
        ("Router", "Daemon", "PID", "IPv4", "IPv6", "Delay (ms)", "Log"),
        (
            (
                r["name"],
                r["daemon"],
                r["pid"] or "ended",
                r["address"],
                r["address6"] if running.blueprint.is_native else "-",
                r["install_delay_ms"],
                r["log"],
            )
            for r in state["routers"]
        ),
    )
    for each in state["links"]:
        link = f"{each['from']} ({each['from_interface']}) to {each['to']}"
        if not each["up"]:
            say(f"Down: {link}")
        if each["loss_percent"]:
            say(f"Losing {each['loss_percent']:g}%: {link}")


@lab.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List your labs."""
    columns = ("name", "up", "protocol", "routers", "links")
    rows: list[tuple[object, ...]] = []
    for name in lab_names():
        try:
            plan = Lab(name).blueprint
            rows.append((name, True, plan.protocol, len(plan.routers), len(plan.cables)))
        except NoLab:
            rows.append((name, False, None, None, None))
    if as_json:
        print_json({"labs": [dict(zip(columns, row, strict=True)) for row in rows]})
    elif rows:
        print_table(
            ("Lab", "State", "Protocol", "Routers", "Links"),
            ((n, "up", *rest) if is_up else (n, "not up", *"---") for n, is_up, *rest in rows),
        )
    else:
        notice("There are no labs; start one with `sidestep lab up TOPOLOGY`.")


@lab.command()
@click.pass_obj
def inventory(target: Target) -> None:
    """Print an inventory of the lab's FRR routers, for `apply`."""
    running = Lab(target.lab)
    routers = [router for router in running.blueprint.routers if router.daemon == "frr"]
    if not routers:
        raise SidestepError(f'lab "{target.lab}" has no FRR routers; start one with --daemon frr')
    enter = ["env", f"SIDESTEP_LAB_DIR={running.folder.path.parent}", sys.executable, "-Pm"]
    enter += ["sidestep_cli", "--lab", target.lab, "lab", "exec", "--"]
    click.echo(f'version = 1\nprotocol = "{running.blueprint.protocol}"')
    for router in routers:
        name, command = (
            json.dumps(each, ensure_ascii=False) for each in (router.name, [*enter, router.name])
        )
        click.echo(f"\n[routers.{name}]\ncommand = {command}")


@lab.command("exec", context_settings={"ignore_unknown_options": True})
@click.argument("router", metavar="ROUTER")
@click.argument("command", nargs=-1, required=True, type=click.UNPROCESSED, metavar="-- COMMAND...")
@click.pass_obj
def execute(target: Target, router: str, command: tuple[str, ...]) -> None:
    """Run a command in a router's network namespace."""
    running = Lab(target.lab)
    arguments = running.command(running.blueprint.router(router), command)
    # Debian keeps ip's companions out of an ordinary user's PATH.
    os.environ["PATH"] = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    try:
        os.execvp(arguments[0], arguments)
    except OSError as error:
        raise SidestepError(f"nsenter: {error.strerror}; install util-linux") from None


@lab.command()
@click.pass_obj
def down(target: Target) -> None:
    """End the lab and whatever runs in it, and remove everything that it made."""
    notice(f'Lab "{target.lab}" {"is down" if take_down(target.lab) else "was not up"}.')

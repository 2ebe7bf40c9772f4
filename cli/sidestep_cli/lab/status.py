"""`sidestep lab status`, `list` and `inventory`: what is running."""

import json
import sys

import click

from sidestep.errors import SidestepError
from sidestep_cli.output import json_option, notice, print_json, print_table, say
from sidestep_cli.target import Target
from sidestep_lab.netns.folder import lab_names
from sidestep_lab.netns.lab import Lab, NoLab


def lab_json(running: Lab) -> dict[str, list[dict[str, object]]]:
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


@click.command()
@json_option
@click.pass_obj
def status(target: Target, as_json: bool) -> None:
    """List the routers, and any links that are down or lossy."""
    running = Lab(target.lab)
    state = lab_json(running)
    if as_json:
        print_json(state)
        return
    print_table(
        ("Router", "Daemon", "PID", "IPv4", "IPv6", "Install delay (ms)", "Log"),
        (
            (
                router["name"],
                router["daemon"],
                router["pid"] or "stopped",
                router["address"],
                router["address6"] if running.blueprint.is_native else "-",
                router["install_delay_ms"],
                router["log"],
            )
            for router in state["routers"]
        ),
    )
    for each in state["links"]:
        link = f"{each['from']} ({each['from_interface']}) to {each['to']}"
        if not each["up"]:
            say(f"Down: {link}")
        if each["loss_percent"]:
            say(f"Losing {each['loss_percent']:g}%: {link}")


@click.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List your labs."""
    labs = [_summary(name) for name in lab_names()]
    if as_json:
        print_json({"labs": labs})
    elif labs:
        print_table(
            ("Lab", "State", "Protocol", "Routers", "Links"),
            (
                (lab["name"], "up", lab["protocol"], lab["routers"], lab["links"])
                if lab["up"]
                else (lab["name"], "not up", "-", "-", "-")
                for lab in labs
            ),
        )
    else:
        notice("There are no labs; start one with `sidestep lab up TOPOLOGY`.")


def _summary(name: str) -> dict[str, object]:
    try:
        blueprint = Lab(name).blueprint
    except NoLab:
        return {"name": name, "up": False, "protocol": None, "routers": None, "links": None}
    return {
        "name": name,
        "up": True,
        "protocol": blueprint.protocol,
        "routers": len(blueprint.routers),
        "links": len(blueprint.cables),
    }


@click.command()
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
        # JSON's strings and lists are valid TOML.
        name = json.dumps(router.name, ensure_ascii=False)
        command = json.dumps([*enter, router.name], ensure_ascii=False)
        click.echo(f"\n[routers.{name}]\ncommand = {command}")

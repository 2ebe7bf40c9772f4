"""`sidestep lab ping`, `traceroute`, `logs` and `exec`: ways to look into a running lab."""

import contextlib
import itertools
import json
import os

import click

from sidestep.errors import SidestepError, listing
from sidestep_cli.output import counted, json_option, print_json, print_table, say
from sidestep_cli.target import Target
from sidestep_lab.netns.icmp import ping_all, trace
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.logs import read_logs

ipv6_option = click.option("-6", "--ipv6", is_flag=True, help="Use the routers' IPv6 addresses.")


@click.command()
@click.option(
    "-c",
    "--count",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    metavar="N",
    help="Pings for each pair.",
)
@ipv6_option
@json_option
@click.pass_obj
def ping(target: Target, count: int, ipv6: bool, as_json: bool) -> None:
    """Ping every router from every other. It fails if a ping is lost."""
    running = Lab(target.lab)
    routers = running.blueprint.forwarders
    replies = ping_all(running, count, ipv6)
    sent, received = count * len(routers) * (len(routers) - 1), replies.total()
    failures = [
        (a.name, b.name, count - replies[a.index, b.index])
        for a, b in itertools.permutations(routers, 2)
        if replies[a.index, b.index] < count
    ]
    if as_json:
        pairs = [{"from": a, "to": b, "lost": lost} for a, b, lost in failures]
        print_json({"sent": sent, "lost": sent - received, "failures": pairs})
    else:
        if failures:
            rows = []
            for source, group in itertools.groupby(failures, key=lambda failure: failure[0]):
                _, targets, losses = zip(*group, strict=True)
                rows.append((source, sum(losses), listing(targets)))
            print_table(("From", "Lost", "To"), rows)
        say(f"{received:,} of {counted(sent, 'ping')} answered.")
    if failures:
        click.get_current_context().exit(1)


@click.command()
@click.argument("a", metavar="ROUTER")
@click.argument("b", metavar="ROUTER")
@ipv6_option
@json_option
@click.pass_obj
def traceroute(target: Target, a: str, b: str, ipv6: bool, as_json: bool) -> None:
    """Trace the path of real packets from one router to another."""
    running = Lab(target.lab)
    hops, outcome = trace(running, running.blueprint.router(a), running.blueprint.router(b), ipv6)
    if as_json:
        print_json(
            {"from": a, "to": b, "hops": [hop._asdict() for hop in hops], "outcome": outcome}
        )
    elif hops:
        rows = ((n, hop.router or "*", hop.address or "*") for n, hop in enumerate(hops, 1))
        print_table(("Hop", "Router", "Address"), rows)
    last = next((hop.router or hop.address for hop in reversed(hops) if hop.address), a)
    causes = {
        "unreachable": f"{last} has no route to {b}",
        "loop": f"packets for {b} loop back to {last}",
        "silent": f"nothing answers beyond {last}",
    }
    if outcome in causes:
        raise SidestepError(causes[outcome])


@click.command()
@click.argument("router", required=False, metavar="[ROUTER]")
@click.option("-f", "--follow", is_flag=True, help="Follow until Ctrl-C, or until the lab is down.")
@json_option
@click.pass_obj
def logs(target: Target, router: str | None, follow: bool, as_json: bool) -> None:
    """Print one router's log, or all logs in order of time."""
    running = Lab(target.lab)
    routers = running.blueprint.routers if router is None else [running.blueprint.router(router)]
    width = max(len(each.name) for each in routers)
    with contextlib.suppress(KeyboardInterrupt):
        for line in read_logs(running, routers, follow):
            if as_json:
                click.echo(json.dumps({"router": line.router.name, "line": line.text}))
            else:
                say(line.text if router else f"{line.router.name:{width}}  {line.text}")


@click.command("exec", context_settings={"ignore_unknown_options": True})
@click.argument("router", metavar="ROUTER")
@click.argument("command", nargs=-1, required=True, type=click.UNPROCESSED, metavar="-- COMMAND...")
@click.pass_obj
def exec_(target: Target, router: str, command: tuple[str, ...]) -> None:
    """Run a command in a router's network namespace."""
    running = Lab(target.lab)
    arguments = running.command(running.blueprint.router(router), command)
    # Debian keeps ip's companions out of an ordinary user's PATH.
    os.environ["PATH"] = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    try:
        os.execvp(arguments[0], arguments)
    except OSError as error:
        raise SidestepError(f"nsenter: {error.strerror}; install util-linux") from None

"""`sidestep lab link`, `loss` and `restart`: faults in a running lab."""

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.output import counted, notice
from sidestep_cli.target import Target
from sidestep_lab.netns.convergence import converge
from sidestep_lab.netns.lab import Lab

parallel_option = click.option(
    "--parallel", type=int, metavar="N", help="Which of several links.  [default: all]"
)


def _cables(running: Lab, a: str, b: str, parallel: int | None) -> list[int]:
    cables = running.blueprint.between(a, b)
    if parallel is None:
        return cables
    if not 1 <= parallel <= len(cables):
        raise InputError(f'--parallel: "{a}" has {counted(len(cables), "link")} to "{b}"')
    return [cables[parallel - 1]]


@click.command()
@click.argument("a", metavar="ROUTER")
@click.argument("b", metavar="ROUTER")
@click.argument("state", type=click.Choice(["down", "up"]))
@parallel_option
@click.pass_obj
def link(target: Target, a: str, b: str, state: str, parallel: int | None) -> None:
    """Shut a link, or bring it back up. It returns once the lab has converged."""
    running = Lab(target.lab)
    for cable in _cables(running, a, b, parallel):
        running.set_cable(cable, up=state == "up")
    try:
        converge(running)
    except SidestepError as error:
        raise SidestepError(f"link {a} - {b} is {state}, but {error}") from None
    notice(f"Link {a} - {b} is {state}, and the lab has converged.")


@click.command()
@click.argument("a", metavar="ROUTER")
@click.argument("b", metavar="ROUTER")
@click.argument("percent")
@parallel_option
@click.pass_obj
def loss(target: Target, a: str, b: str, percent: str, parallel: int | None) -> None:
    """Make a link drop a share of its packets. It applies to both directions, and 0 ends it."""
    try:
        share = float(percent.removesuffix("%"))
    except ValueError:
        raise InputError(f'PERCENT: expected a number from 0 to 100, not "{percent}"') from None
    running = Lab(target.lab)
    for cable in _cables(running, a, b, parallel):
        running.set_loss(cable, share)
    notice(f"Link {a} - {b} loses {share:g}% of its packets in each direction.")


@click.command()
@click.argument("router", metavar="ROUTER")
@click.pass_obj
def restart(target: Target, router: str) -> None:
    """Kill a router's daemon, and start it again. It returns once the lab has converged."""
    running = Lab(target.lab)
    running.restart(running.blueprint.router(router))
    converge(running)
    notice(f"{router} has restarted, and the lab has converged.")

"""`sidestep drain` and `sidestep undrain`, on a running daemon."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import click

from sidestep.rollout.drivers import load_driver
from sidestep_api.client import Client
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.maintenance.far_end import far_end_lines
from sidestep_cli.maintenance.progress import MAY_LOOP, follow, warn_of_detail
from sidestep_cli.maintenance.steps import steps_table
from sidestep_cli.options import combined, yes_option
from sidestep_cli.output import (
    counted,
    json_option,
    notice,
    print_json,
    require_consent,
    say,
    say_lines,
)

TIMED = "Under OSPF, steps are timed, not confirmed. The wait after each is ospf.settle."
DEFAULT_VENDOR = "frr"


@dataclass(frozen=True)
class Request:
    link: str | None  # a neighbor or an interface; None for the whole router
    undrain: bool = False
    force: bool = False

    def plan(self, daemon: Client) -> pb.PlanResponse:
        if self.link is None:
            return daemon.plan_router(undrain=self.undrain, force=self.force)
        return daemon.plan_link(self.link, undrain=self.undrain, force=self.force)

    def run(self, daemon: Client, **options: Any) -> pb.Progress:
        if self.undrain:
            if self.link is None:
                return daemon.undrain_router(**options)
            return daemon.undrain_link(self.link, **options)
        if self.link is None:
            return daemon.drain_router(force=self.force, **options)
        return daemon.drain_link(self.link, force=self.force, **options)


_link_argument = click.argument("name", metavar="NEIGHBOR-OR-INTERFACE")
_common_options = combined(
    yes_option,
    click.option("--one-step", is_flag=True, help="Jump to the final metric. Packets may loop."),
    json_option,
)
_force_option = click.option("--force", is_flag=True, help="Drain even if that cuts routers off.")
_emit_option = click.option(
    "--emit",
    "vendor",
    default=DEFAULT_VENDOR,
    show_default=True,
    metavar="VENDOR",
    help="Under OSPF, whose commands to print for the far end: frr, bird, ios-xr, junos.",
)


@click.group()
def drain() -> None:
    """Take a link or this router out of service."""


@click.group()
def undrain() -> None:
    """Put a drained link or router back in service."""


@drain.command("link")
@_link_argument
@_common_options
@_force_option
@_emit_option
def drain_link(name: str, force: bool, **options: Any) -> None:
    """Raise both directions of a link to the maximum metric.

    Under OSPF only the outgoing direction moves, and the far end's commands are printed.
    """
    _maintain(Request(name, force=force), **options)


@drain.command("router")
@_common_options
@_force_option
def drain_router(force: bool, **options: Any) -> None:
    """Move all transit traffic off this router.

    Every link that leaves it is raised to the maximum metric.
    """
    _maintain(Request(None, force=force), **options)


@undrain.command("link")
@_link_argument
@_common_options
@_emit_option
def undrain_link(name: str, **options: Any) -> None:
    """Return both directions of a link to their configured metrics.

    Under OSPF only the outgoing direction moves, and the far end's commands are printed.
    """
    _maintain(Request(name, undrain=True), **options)


@undrain.command("router")
@_common_options
def undrain_router(**options: Any) -> None:
    """Let this router carry transit again. Links that were drained one by one stay drained."""
    _maintain(Request(None, undrain=True), **options)


def _maintain(
    request: Request, yes: bool, one_step: bool, as_json: bool, vendor: str = DEFAULT_VENDOR
) -> None:
    if vendor != DEFAULT_VENDOR:
        load_driver(vendor)  # A wrong name is refused before anything moves.
    with connect() as daemon:
        if not yes:
            _ask(daemon, request, one_step)
        start = time.monotonic()
        operation = partial(request.run, daemon, one_step=one_step)
        last = follow(operation, warned_of_loops=one_step or not yes)
        seconds = round(time.monotonic() - start, 3)
        if not one_step:  # Its outcome has the detail.
            warn_of_detail(last)
        area = daemon.ospf().area if last.far_steps else ""
    if as_json:
        print_json({**message_json(last), "seconds": seconds})
        return
    say(_outcome(last, one_step, seconds))
    if last.far_steps:
        say()
        say_lines(far_end_lines(last, area, load_driver(vendor)))


def _subject(neighbor: str, interface: str) -> str:
    if not interface:
        return "router"
    return f"link to {neighbor} on {interface}" if neighbor else f"link on {interface}"


def _ask(daemon: Client, request: Request, one_step: bool) -> None:
    verb = "Undrain" if request.undrain else "Drain"
    if one_step:
        subject = "the router" if request.link is None else f"link {request.link}"
        notice("Warning: with --one-step, packets may loop or be lost.")
        require_consent(f"{verb} {subject} in one step?")
        return
    plan = request.plan(daemon)
    if not plan.steps:
        return
    steps = counted(len(plan.steps), "step" if plan.may_loop else "loop-free step")
    notice(f"{verb} the {_subject(plan.neighbor, plan.interface)} in {steps}:")
    for line in ("", *steps_table(plan.steps), ""):
        notice(line)
    if plan.may_loop:
        notice(MAY_LOOP)
    if plan.timed:
        notice(TIMED)
    warn_of_detail(plan)
    require_consent()


def _outcome(last: pb.Progress, one_step: bool, seconds: float) -> str:
    is_one_direction = last.timed and last.interface
    subject = _subject(last.neighbor, last.interface)
    subject = f"Our direction of the {subject}" if is_one_direction else f"The {subject}"
    state = "in service" if last.undrain else "drained"
    if one_step:
        return f"{subject} is {state}; {last.detail or 'other routers may still be converging'}."
    if not last.steps:
        return f"{subject} is already {state}."
    steps = counted(len(last.steps), "timed step" if last.timed else "step")
    return f"{subject} is {state}, after {steps} and {seconds:.2f} s."

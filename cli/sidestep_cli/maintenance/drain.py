"""`sidestep drain` and `sidestep undrain`, on a running daemon."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import click
import grpc

from sidestep.errors import SidestepError
from sidestep.rollout.drivers import load_driver
from sidestep_api.connection import Connection
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_api.v1.ospf_pb2 import GetOSPFRequest
from sidestep_cli.daemon import PATIENCE, connect, plain, steps_table
from sidestep_cli.maintenance.far_end import far_end_lines
from sidestep_cli.output import (
    counted,
    json_option,
    notice,
    passing_notice,
    print_json,
    require_consent,
    say,
)

DOING = {
    pb.STAGE_WAITING: "Waiting",
    pb.STAGE_LOCKING: "Taking the lease",
    pb.STAGE_FLUSHING: "Bringing every router up to date",
    pb.STAGE_PLANNING: "Planning",
}
MAY_LOOP = "Under path-vector, transient loops and loss are not excluded while routes move."
TIMED = "OSPF routers confirm nothing, so each step is timed: ospf.settle after it is acknowledged."


@click.group()
def drain() -> None:
    """Take a link or this router out of service, as safely as its protocol allows."""


@click.group()
def undrain() -> None:
    """Put a drained link or router back in service, as safely as its protocol allows."""


def _options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        json_option,
        click.option("--one-step", is_flag=True, help="Jump to the target. Packets may loop."),
        click.option("--yes", "-y", is_flag=True, help="Do not ask first."),
    ):
        command = option(command)
    return command


_link = click.argument("name", metavar="NEIGHBOR-OR-INTERFACE")
_emit = click.option(
    "--emit",
    "vendor",
    default="frr",
    show_default=True,
    metavar="VENDOR",
    help="Under OSPF, whose commands to print for the other end: frr, bird, ios-xr, junos.",
)
_force = click.option("--force", is_flag=True, help="Drain it even if that cuts routers off.")


@drain.command("link")
@_link
@_options
@_force
@_emit
def drain_link(name: str, force: bool, **options: Any) -> None:
    """Raise both directions of a link to the maximum metric; under OSPF, ours."""
    _maintain(pb.PlanRequest(link=name, force=force), **options)


@drain.command("router")
@_options
@_force
def drain_router(force: bool, **options: Any) -> None:
    """Raise every link that leaves this router, so that it carries no transit."""
    _maintain(pb.PlanRequest(router=True, force=force), **options)


@undrain.command("link")
@_link
@_options
@_emit
def undrain_link(name: str, **options: Any) -> None:
    """Return both directions of a link to their configured metrics; under OSPF, ours."""
    _maintain(pb.PlanRequest(link=name, undrain=True), **options)


@undrain.command("router")
@_options
def undrain_router(**options: Any) -> None:
    """Let this router carry transit again. Links that were drained one by one stay so."""
    _maintain(pb.PlanRequest(router=True, undrain=True), **options)


def _maintain(
    request: pb.PlanRequest, yes: bool, one_step: bool, as_json: bool, vendor: str = "frr"
) -> None:
    if vendor != "frr":
        load_driver(vendor)  # A wrong name is refused before anything moves.
    subject: dict[str, Any] = {"router": True} if request.router else {"link": request.link}
    with connect() as daemon:
        if not yes:
            _ask(daemon, request, one_step)
        replies: Iterator[pb.DrainResponse | pb.UndrainResponse]
        if request.undrain:
            replies = daemon.maintenance.Undrain(pb.UndrainRequest(**subject, one_step=one_step))
        else:
            replies = daemon.maintenance.Drain(
                pb.DrainRequest(**subject, one_step=one_step, force=request.force)
            )
        start = time.monotonic()
        last = follow((reply.progress for reply in replies), one_step, warned=not yes)
        seconds = round(time.monotonic() - start, 3)
        area = daemon.ospf.GetOSPF(GetOSPFRequest(), timeout=PATIENCE).area if last.timed else ""
    if as_json:
        print_json({**plain(last), "seconds": seconds})
        return
    say(_outcome(last, one_step, seconds))
    for line in ("", *far_end_lines(last, area, load_driver(vendor))) if last.far_steps else ():
        say(line)


def _subject(neighbor: str, interface: str) -> str:
    far = f" to {neighbor}" if neighbor else ""
    return f"link{far} on {interface}" if interface else "router"


def _ask(daemon: Connection, request: pb.PlanRequest, one_step: bool) -> None:
    verb = "Undrain" if request.undrain else "Drain"
    if one_step:
        subject = "router" if request.router else f"link {request.link}"
        notice(f"{verb} the {subject} in one step, unconfirmed. Packets may be lost.")
    else:
        plan = daemon.maintenance.Plan(request)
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
        if plan.detail:
            notice(f"Warning: {plan.detail}.")
    require_consent()


def follow(reports: Iterator[pb.Progress], one_step: bool, warned: bool) -> pb.Progress:
    """Print the progress, and return the last."""
    last = pb.Progress()
    try:
        with passing_notice() as show:
            for progress in reports:
                show("")
                if progress.may_loop and not (warned or last.may_loop or one_step):
                    notice(MAY_LOOP)
                if progress.stage in DOING:
                    detail = f": {progress.detail}" if progress.detail else ""
                    notice(DOING[progress.stage] + detail)
                elif progress.confirmed > last.confirmed:
                    notice(_confirmation(progress))
                if progress.stage == pb.STAGE_STEPPING and progress.confirmed < len(progress.steps):
                    show(_bar(progress))
                last = progress
    except KeyboardInterrupt:
        raise SidestepError(
            "detached, but it goes on; follow it with `watch`, or stop it with `abort`"
        ) from None
    except grpc.RpcError as error:
        if error.code() != grpc.StatusCode.UNAVAILABLE or last.stage != pb.STAGE_STEPPING:
            raise
        raise SidestepError(
            "the connection to the daemon was lost; it carries on from the last stored step "
            "when it is back, so follow it with `show maintenance`"
        ) from None
    if last.detail and not one_step:
        notice(f"Warning: {last.detail}.")
    return last


def _bar(progress: pb.Progress) -> str:
    done, steps = progress.confirmed, len(progress.steps)
    doing = progress.detail or f"waiting for {counted(progress.routers, 'router')}"
    return (
        f"[{'#' * (12 * done // steps):.<12}] Step {done + 1} of {steps}: {doing}; Ctrl-C detaches"
    )


def _confirmation(progress: pb.Progress) -> str:
    changes = progress.steps[progress.confirmed - 1].changes
    metrics = ", ".join(f"{each.source} -> {each.target} {each.metric}" for each in changes)
    how = f"confirmed by {counted(progress.routers, 'router')}"
    how = "timed, not confirmed" if progress.timed else how
    return f"Step {progress.confirmed} of {len(progress.steps)}: {metrics}; {how}"


def _outcome(last: pb.Progress, one_step: bool, seconds: float) -> str:
    link = f"The {_subject(last.neighbor, last.interface)}"
    link = f"Our direction of t{link[1:]}" if last.timed and last.interface else link
    state = "in service" if last.undrain else "drained"
    if one_step:
        return f"{link} is {state}; {last.detail or 'other routers may still be moving'}."
    if not last.steps:
        return f"{link} is {state} already."
    steps = counted(len(last.steps), "timed step" if last.timed else "step")
    return f"{link} is {state}, after {steps} and {seconds:.2f} s."

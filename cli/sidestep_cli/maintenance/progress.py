"""Follows a drain or an undrain, and prints each stage and step as the daemon reports it."""

from collections.abc import Callable

from sidestep.errors import SidestepError
from sidestep_api.errors import UnreachableError
from sidestep_api.v1 import maintenance_pb2 as pb
from sidestep_cli.output import counted, notice, progress_line

STAGES = {
    pb.STAGE_WAITING: "Waiting",
    pb.STAGE_LOCKING: "Locking maintenance",
    pb.STAGE_FLUSHING: "Synchronizing all routers",
    pb.STAGE_PLANNING: "Planning",
}
MAY_LOOP = "Warning: under path-vector, packets may loop or be lost while routes converge."
BAR_WIDTH = 12


def follow(operation: Callable[..., pb.Progress], warned_of_loops: bool = False) -> pb.Progress:
    """Run one of the client's methods that take `on_progress`, and return its last report."""
    last = pb.Progress()
    with progress_line() as show:

        def report(progress: pb.Progress) -> None:
            nonlocal last
            show("")
            if progress.may_loop and not (warned_of_loops or last.may_loop):
                notice(MAY_LOOP)
            if progress.stage in STAGES:
                detail = f": {progress.detail}" if progress.detail else ""
                notice(STAGES[progress.stage] + detail)
            elif progress.confirmed > last.confirmed:
                notice(_finished_step(progress))
            if progress.stage == pb.STAGE_STEPPING and progress.confirmed < len(progress.steps):
                show(_bar(progress))
            last = progress

        try:
            return operation(on_progress=report)
        except KeyboardInterrupt:
            raise SidestepError(
                "detached; the operation continues. Follow it with `watch`, or stop it with `abort`"
            ) from None
        except UnreachableError:
            if last.stage != pb.STAGE_STEPPING:
                raise
            raise SidestepError(
                "the connection to the daemon was lost; it resumes from the last stored step "
                "when it is back. Follow it with `show maintenance`"
            ) from None


def warn_of_detail(result: pb.Progress | pb.PlanResponse) -> None:
    if result.detail:
        notice(f"Warning: {result.detail}.")


def _bar(progress: pb.Progress) -> str:
    done, steps = progress.confirmed, len(progress.steps)
    bar = ("#" * (BAR_WIDTH * done // steps)).ljust(BAR_WIDTH, ".")
    awaited = counted(progress.routers, "router") if progress.routers else "routes to change"
    doing = progress.detail or f"waiting for {awaited}"
    return f"[{bar}] Step {done + 1} of {steps}: {doing}; Ctrl-C detaches"


def _finished_step(progress: pb.Progress) -> str:
    changes = progress.steps[progress.confirmed - 1].changes
    metrics = ", ".join(f"{each.source} -> {each.target} {each.metric}" for each in changes)
    if progress.timed:
        how = "timed, not confirmed"
    else:
        how = f"confirmed by {counted(progress.routers, 'router')}"
    return f"Step {progress.confirmed} of {len(progress.steps)}: {metrics}; {how}"

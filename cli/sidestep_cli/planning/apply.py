"""`sidestep apply`: carries a plan out on other people's routers."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

import click

from sidestep.errors import InputError, SidestepError, listing
from sidestep.graph.documents import read_document
from sidestep.graph.names import LinkNames
from sidestep.planner.plan import Step
from sidestep.rollout.inventory import load_inventory
from sidestep.rollout.matching import StoredPlan
from sidestep.rollout.rollout import Patience, Rollout
from sidestep.rollout.runbook import settings
from sidestep_cli.output import counted, json_option, notice, print_json, say, say_lines
from sidestep_cli.planning.emit import step_lines

SECONDS = click.IntRange(0, 3600)


@click.command()
@click.option(
    "--plan", "plan_path", required=True, metavar="FILE", help="From `plan --json`, or -."
)
@click.option("--inventory", required=True, metavar="FILE", help="How to reach each router.")
@click.option("--dry-run", is_flag=True, help="Check and print the commands, but change nothing.")
@click.option("--undo", is_flag=True, help="Go back to the plan's starting metrics.")
@click.option(
    "--timeout",
    type=SECONDS,
    default=120,
    show_default=True,
    metavar="SECONDS",
    help="How long a step may take to converge.",
)
@click.option(
    "--settle",
    type=SECONDS,
    default=15,
    show_default=True,
    metavar="SECONDS",
    help="The wait after each step, if some routers cannot be checked.",
)
@json_option
def apply(
    plan_path: str,
    inventory: str,
    dry_run: bool,
    undo: bool,
    timeout: int,
    settle: int,
    as_json: bool,
) -> None:
    """Carry a plan out on FRR routers. It waits for convergence after each step."""
    if plan_path == inventory == "-":
        raise InputError("--plan and --inventory cannot both be standard input")
    began = time.monotonic()
    plan = StoredPlan(read_document(plan_path, notice))
    rollout = Rollout(
        plan, load_inventory(inventory, notice), undo, Patience(timeout, settle), notice
    )
    if rollout.steps:
        notice(
            f"The live database matches the plan: {counted(len(rollout.steps), 'step')} to take."
        )
        if rollout.unchecked:
            notice(
                f"Each step is timed, not confirmed, for {listing(rollout.unchecked)}: {settle} s."
            )
    if not dry_run:
        _run(rollout, undo)
    seconds = round(time.monotonic() - began, 3)
    if as_json:
        steps = [{"changes": _changes(rollout, step)} for step in rollout.steps.values()]
        print_json(
            {
                "steps": steps,
                "applied": not dry_run,
                "checked": rollout.checked,
                "unchecked": rollout.unchecked,
                "seconds": seconds,
            }
        )
    elif not rollout.steps:
        say("Nothing to do: the network has those metrics already.")
    elif dry_run:
        _print_commands(rollout)
    else:
        say(f"Done, after {counted(len(rollout.steps), 'step')} and {seconds:.1f} s.")
        notice(
            "Only the running configurations have changed; save them to keep this over a reboot."
        )


def _run(rollout: Rollout, undo: bool) -> None:
    taken = 0
    try:
        with _stopping_gently() as stop:
            for title in rollout.run(stop):
                taken += 1
                moves = (
                    f"{change['from']} {change['interface']} {change['metric']}"
                    for change in _changes(rollout, rollout.steps[title])
                )
                checked = counted(len(rollout.checked), "router")
                notice(f"{title}: {', '.join(dict.fromkeys(moves))}; converged on {checked}")
    except (SidestepError, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted while routers may still be converging"
        way_back = "without --undo" if undo else "with --undo"
        raise SidestepError(
            f"{cause}. Stopped after {taken} of this run's {len(rollout.steps)} steps, "
            f"at safe metrics; run it again to continue, or {way_back} to go back"
        ) from None


@contextlib.contextmanager
def _stopping_gently() -> Iterator[threading.Event]:
    """The first signal lets the step in flight converge, so that the next run starts at rest."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()
        with contextlib.suppress(OSError):  # The terminal may have gone.
            notice("Stopping once this step has converged; Ctrl-C again stops now.")

    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _changes(rollout: Rollout, step: Step) -> list[dict[str, object]]:
    names, links = LinkNames(rollout.network), rollout.network.links
    return [
        {**names.as_json(link), "interface": links[link].interface, "metric": metric}
        for link, metric in step
    ]


def _print_commands(rollout: Rollout) -> None:
    for title, step in rollout.steps.items():
        for router, changes in settings(rollout.network, step).items():
            driver = rollout.fleet.remotes[router].driver
            say_lines(step_lines(title, [(router, driver.commands(changes))], driver.COMMENT))
    notice("Dry run: nothing was changed.")

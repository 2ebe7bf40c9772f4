"""`sidestep plan`: the planner at work on a file, with no daemon."""

import click

from sidestep.errors import SidestepError
from sidestep.graph.topology import MAX_METRIC, Topology
from sidestep.planner.explain import explain
from sidestep.planner.fingerprint import fingerprint
from sidestep.planner.plan_file import plan_as_json
from sidestep.planner.verifier import find_loops
from sidestep.rollout.drivers import load_driver
from sidestep.rollout.runbook import running, write_runbook
from sidestep_cli.output import counted, json_option, notice, print_json, say, say_lines
from sidestep_cli.planning import emit
from sidestep_cli.planning.explanation import explanation_json, explanation_lines
from sidestep_cli.planning.request import for_link, for_router
from sidestep_cli.planning.text import describe_loop, print_plan
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input, warn_if_slow


@click.command(epilog=TOPOLOGY_HELP)
@click.option("--link", "ends", nargs=2, metavar="A B", help="The link's two ends; B may be a LAN.")
@click.option("--router", metavar="R", help="Drain this router: all of its outgoing links.")
@click.option("--parallel", type=int, metavar="N", help="Which of several links from A to B.")
@click.option("--one-way", is_flag=True, help="Change only the direction from A to B.")
@click.option(
    "--metric",
    type=click.IntRange(1, MAX_METRIC),
    metavar="N",
    help="Move to this metric, not the maximum.",
)
@click.option("--undrain", is_flag=True, help="Plan the return from the drained state.")
@click.option("--force", is_flag=True, help="Plan a drain even if it cuts routers off.")
@click.option(
    "--emit", "vendor", metavar="VENDOR", help="Print commands: frr, bird, ios-xr, junos."
)
@click.option(
    "--protocol",
    type=click.Choice(["ospf", "isis"]),
    help="The protocol, if the file names none.  [default with --emit: ospf]",
)
@click.option("--report", metavar="FILE.html", help="Also write a page that explains the plan.")
@topology_input()
@json_option
def plan(
    topology: Topology,
    ends: tuple[str, str] | None,
    router: str | None,
    parallel: int | None,
    one_way: bool,
    metric: int | None,
    undrain: bool,
    force: bool,
    vendor: str | None,
    protocol: str | None,
    report: str | None,
    as_json: bool,
) -> None:
    """Find the fewest loop-free steps that drain a link or a router."""
    warn_if_slow()
    driver = None if vendor is None else load_driver(vendor)
    if driver or protocol:
        topology = running(topology, protocol)
    if ends is not None and router is None:
        planned = for_link(topology, ends, parallel, one_way, metric, undrain, force)
    elif router is not None and ends is None:
        if parallel is not None or one_way or metric is not None:
            raise click.UsageError("--parallel, --one-way and --metric go with --link only")
        planned = for_router(topology, router, undrain, force)
    else:
        raise click.UsageError("give either --link A B or --router R")

    if driver and vendor:
        planned = planned._replace(
            steps=emit.steps_for(vendor, driver, planned.start, planned.steps)
        )
    start, action, steps = planned.start, planned.action, planned.steps
    if loops := find_loops(start, steps):
        problem = describe_loop(loops[0])
        raise SidestepError(f"the plan failed its own check, which is a bug: {problem}")

    explanation = explain(start, steps)
    runbook = write_runbook(vendor, driver, start, steps) if driver and vendor else None
    if runbook:
        emit.mention_placeholders(runbook)
    if report is not None:
        from sidestep_cli.report.page import write_report  # Only a report pays for this import.

        subject = f"link {' - '.join(ends)}" if ends else f"router {router}"
        write_report(report, start, action, steps, explanation, runbook, subject)
        notice(f"Wrote {report}.")
    if as_json:
        print_json(
            {
                **plan_as_json(start, action, steps, planned.router),
                **explanation_json(start, steps, explanation),
                **({"commands": emit.runbook_json(runbook)} if runbook else {}),
                "network": fingerprint(start, {link for step in steps for link, _ in step}),
            }
        )
    elif runbook and driver and steps:
        summary = f"{counted(len(steps), 'step')}, verified loop-free."
        for line in (summary, "", *explanation_lines(start, steps, explanation)):
            say(f"{driver.COMMENT} {line}".rstrip())
        say()
        say_lines(emit.runbook_lines(runbook, driver.COMMENT))
    else:
        print_plan(planned)
        if steps:
            say()
            say_lines(explanation_lines(start, steps, explanation))

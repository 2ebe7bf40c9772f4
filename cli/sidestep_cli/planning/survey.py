"""`sidestep survey`: which links are risky to drain in one step, and how many steps they need."""

from collections.abc import Sequence

import click

from sidestep.graph.names import LinkNames
from sidestep.graph.topology import Topology
from sidestep.planner.survey import Risk, assess
from sidestep_cli.output import (
    REDRAW,
    counted,
    json_option,
    print_json,
    print_table,
    progress_line,
    say,
)
from sidestep_cli.planning.text import ROWS
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input, warn_if_slow


@click.command(epilog=TOPOLOGY_HELP)
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Cores to use.  [default: all]"
)
@click.option(
    "--top",
    type=click.IntRange(0),
    default=ROWS,
    show_default=True,
    metavar="N",
    help="How many of the riskiest links to list.",
)
@topology_input()
@json_option
def survey(topology: Topology, jobs: int | None, top: int, as_json: bool) -> None:
    """Rank the links by how many steps their drains need."""
    warn_if_slow()
    with progress_line(REDRAW) as show:

        def progress(done: int, total: int) -> None:
            show(f"Surveying: {done:,} of {total:,} destinations ({done / total:.0%})")

        risks = assess(topology, jobs, progress)
    names = LinkNames(topology)
    if as_json:
        links = [{**names.as_json(link), **risk._asdict()} for link, risk in enumerate(risks)]
        print_json({"links": links})
        return
    say(f"{counted(len(topology.routers), 'router')}, {counted(len(risks), 'directed link')}")
    if not risks:
        return
    _print_distribution(risks)
    risky = [port for port in topology.ports() if risks[port[0]].intermediate]
    risky.sort(key=lambda port: risks[port[0]], reverse=True)
    if risky[:top]:
        say()
        say(f"The riskiest {len(risky[:top]):,} of {len(risky):,} that can loop in one step:")
        print_table(
            ("Link", "Intermediate metrics", "Destinations at risk"),
            ((names.port_label(port), *risks[port[0]]) for port in risky[:top]),
        )


def _print_distribution(risks: Sequence[Risk]) -> None:
    counts = [risk.intermediate for risk in risks]
    within = {limit: sum(count <= limit for count in counts) for limit in (0, 1, 2, 5, 10)}
    say()
    print_table(
        ("Intermediate metrics", "Links", "Share"),
        (
            (f"at most {limit}" if limit else "none", links, f"{links / len(counts):.2%}")
            for limit, links in within.items()
        ),
    )
    say()
    say(f"Longest sequence: {counted(max(counts), 'intermediate metric')}")

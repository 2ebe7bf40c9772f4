"""`sidestep survey`: which links are risky to drain in one step, and how many steps they need."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import click

from sidestep.graph.names import LinkNames
from sidestep.graph.topology import Topology
from sidestep.planner.survey import Progress, Risk, assess
from sidestep_cli.output import counted, json_option, print_json, print_table, say
from sidestep_cli.planning.text import ROWS, TOPOLOGY_HELP, warn_if_slow
from sidestep_cli.topology_input import topology_input

_REDRAW = 0.1  # seconds between updates of the progress line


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
    """Rank the links by the intermediate metrics that their drains need."""
    warn_if_slow()
    with _progress_line() as progress:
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


@contextmanager
def _progress_line() -> Iterator[Progress | None]:
    """Keep one line up to date on a terminal, and wipe it afterward. A log gets nothing."""
    if not sys.stderr.isatty():
        yield None
        return
    due, width = 0.0, 0

    def show(done: int, total: int) -> None:
        nonlocal due, width
        if time.monotonic() >= due:
            line = f"Surveying: {done:,} of {total:,} destinations ({done / total:.0%})"
            due, width = time.monotonic() + _REDRAW, max(width, len(line))
            click.echo(f"\r{line}", err=True, nl=False)

    try:
        yield show
    finally:
        click.echo(f"\r{' ' * width}\r", err=True, nl=False)

"""What `sim run` and `sim compare` share: their options, and a line that shows progress."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import click
from click.core import ParameterSource

from sidestep.errors import InputError, printable
from sidestep.graph.topology import Topology
from sidestep_cli.output import notice
from sidestep_cli.topology_input import Command
from sidestep_lab.sim.script import MAX_DAYS
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring

FAULTY = (
    "Warning: some routes were missing or looping while the network was quiet. "
    "For a distance vector, --infinity may be below the length of a path."
)
LOOPING = "Warning: some routes were looping while the network was quiet."
OSPF_COUNTS = (
    "Under ospf, all packets but hellos are counted, including each LSA's refresh every 30 minutes."
)
# A plugin's protocol may take any option.
_BUILT_IN = ("xl", "mdva", "pathvector", "ospf", "ls", "dv", "dv+p", "lv", "dbf", "mpda")
_REDRAW = 0.2  # seconds between updates of the progress line


class Request(NamedTuple):
    """What `sim compare` was asked for, under any model."""

    networks: dict[str, Topology]
    settings: list[Settings]  # for each protocol and seed
    cores: int | None
    scheduler: str | None
    plot_path: str | None
    as_csv: bool
    as_json: bool
    options: dict[str, Any]  # as the JSON repeats them


class Real(click.FloatRange):
    """Click's own range lets "nan" through."""

    name = "number"

    def convert(
        self, value: float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("not a number", param, ctx)
        return number


def shared_options(command: Command) -> Command:
    """All but `days` are fields of `Settings`."""
    options = (
        click.option(
            "--days",
            type=Real(0.0001, MAX_DAYS),
            default=1.0,
            metavar="N",
            help="How long to simulate; fractions are allowed.  [default: 1]",
        ),
        click.option("--seed", default=1, show_default=True, help="For link events and timing."),
        click.option(
            "--multipath/--single-path",
            default=False,
            show_default=True,
            help="Use all the next hops that a protocol allows, as the daemon does, or only one.",
        ),
        click.option(
            "--max-stretch",
            "stretch_bound",
            type=Real(1, 1_000_000),
            metavar="S",
            help="With mdva and --multipath, use no path over S times the shortest.",
        ),
        click.option(
            "--partition/--no-partition",
            default=True,
            show_default=True,
            help="XL's cut-vertex partitioning, for leaves.",
        ),
        click.option("--adaptive", is_flag=True, help="Let XL use its ε only while links flap."),
        click.option(
            "--infinity",
            type=click.IntRange(2, 1 << 40),
            metavar="N",
            help="For distance vectors.  [default: a bound on the longest loop-free path]",
        ),
        click.option(
            "--messages-only", is_flag=True, help="Skip stretch, loops and unreachable time."
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def given(name: str) -> bool:
    """Whether the user set this option, rather than left it at its default."""
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def require_epsilon_of_use(protocol: str, epsilon: float) -> None:
    if epsilon and protocol == "ospf":
        raise InputError("ospf is simulated without suppression, and so has no ε, which is for xl")
    if epsilon and protocol != "xl" and protocol in _BUILT_IN:
        hint = "; its bound is --max-stretch" if protocol == "mdva" else ""
        raise InputError(f"{protocol} has no ε, which is for xl{hint}")


def require_bound_of_use(protocols: Iterable[str], bound: float | None, multipath: bool) -> None:
    if bound is None:
        return
    if all(each != "mdva" and each in _BUILT_IN for each in protocols):
        raise InputError("--max-stretch bounds the paths of mdva; add --protocol mdva")
    if not multipath:
        raise InputError("--max-stretch chooses among several next hops; add --multipath")


def wire(topology: Topology, name: str = "") -> Wiring:
    place = f"{name}: " if name else ""
    if topology.announcements:
        notice(f"{place}The prefixes are left out; each router announces one address.")
    if topology.overloaded or any(link.lan for link in topology.links):
        notice(f"{place}A LAN becomes a link for each pair of its routers; none is overloaded.")
    try:
        return Wiring(topology)
    except InputError as error:
        raise InputError(f"{place}{error}") from None


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """Keep one line up to date on a terminal, and wipe it afterward. A log gets nothing."""
    due, width = 0.0, 0
    terminal = sys.stderr.isatty()

    def show(line: str) -> None:
        nonlocal due, width
        if terminal and time.monotonic() >= due:
            due, width = time.monotonic() + _REDRAW, max(width, len(line))
            click.echo(f"\r{printable(line):{width}}", err=True, nl=False)

    try:
        yield show
    finally:
        if width:
            click.echo(f"\r{' ' * width}\r", err=True, nl=False)

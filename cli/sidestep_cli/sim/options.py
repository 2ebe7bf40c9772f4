"""What `sim run` and `sim compare` share: their options, and the checks on them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import click
from click.core import ParameterSource

from sidestep.errors import InputError
from sidestep.graph.topology import Topology
from sidestep_cli.options import Real, combined
from sidestep_cli.output import notice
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


# All but `days` are fields of `Settings`.
shared_options = combined(
    click.option(
        "--days",
        type=Real(0.0001, MAX_DAYS),
        default=1.0,
        metavar="N",
        help="How long to simulate; fractions are allowed.  [default: 1]",
    ),
    click.option(
        "--seed", default=1, show_default=True, help="Chooses the link events and the timing."
    ),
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
        help="Let XL withhold updates from single-homed routers.",
    ),
    click.option("--adaptive", is_flag=True, help="Let XL use its ε only while links flap."),
    click.option(
        "--infinity",
        type=click.IntRange(2, 1 << 40),
        metavar="N",
        help="What a distance vector takes as unreachable.  "
        "[default: a bound on the longest loop-free path]",
    ),
    click.option("--messages-only", is_flag=True, help="Skip stretch, loops and unreachable time."),
)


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
        notice(
            f"{place}A LAN becomes a link for each pair of its routers. Overload bits are ignored."
        )
    try:
        return Wiring(topology)
    except InputError as error:
        raise InputError(f"{place}{error}") from None

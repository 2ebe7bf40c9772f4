"""`sidestep topology`: a network as Sidestep has read it."""

from pathlib import Path

import click

from sidestep.errors import InputError, listing
from sidestep.graph.export import as_document, as_text
from sidestep.graph.names import LinkNames
from sidestep.graph.topology import Link, Topology
from sidestep_cli.output import counted, json_option, notice, print_json, print_table, say
from sidestep_cli.planning.draw import draw
from sidestep_cli.topology_input import TOPOLOGY_HELP, topology_input

_PREFIXES_SHOWN = 20
_PROTOCOLS = {"ospf": "OSPF area", "isis": "IS-IS"}
_output_option = click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True),
    default="-",
    metavar="FILE",
    help="Write to this file.",
)


@click.group(commands=[draw])
def topology() -> None:
    """Show, draw, convert or fetch a topology."""


@topology.command(epilog=TOPOLOGY_HELP)
@topology_input()
@click.option("--prefixes", "every_prefix", is_flag=True, help="List every prefix, however many.")
@json_option
def show(topology: Topology, every_prefix: bool, as_json: bool) -> None:
    """List the routers, links and prefixes."""
    if as_json:
        print_json(as_document(topology))
        return
    cables = [cable for cable in topology.cables() if not topology.links[cable[0]].lan]
    _show_summary(topology, len(cables))
    _show_cables(topology, cables)
    _show_lans(topology)
    _show_prefixes(topology, every_prefix)


@topology.command(epilog=TOPOLOGY_HELP)
@topology_input()
@_output_option
@click.option("--json", is_flag=True, expose_value=False, help="Has no effect: the format is JSON.")
def export(topology: Topology, output: str) -> None:
    """Write the network in Sidestep's own format, which loses nothing."""
    _write(topology, output)


@topology.command()
@click.option("--inventory", required=True, metavar="FILE", help="How to reach each router.")
@_output_option
def fetch(inventory: str, output: str) -> None:
    """Read the live database from FRR routers.

    Routers get their names from the inventory, and links get the routers' interface names.
    """
    from sidestep.rollout.fleet import Fleet
    from sidestep.rollout.inventory import load_inventory

    listed = load_inventory(inventory, notice)
    fleet = Fleet(listed, listed.protocol or "ospf", listed.area, (), notice)
    first_router = next(iter(fleet.remotes))
    _write(fleet.with_interfaces(fleet.database(first_router)), output)


def _write(topology: Topology, output: str) -> None:
    if output == "-":
        click.echo(as_text(topology), nl=False)
        return
    try:
        Path(output).write_text(as_text(topology), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{output}: {(error.strerror or str(error)).lower()}") from None
    notice(f"Wrote {counted(len(topology.routers), 'router')} to {output}.")


def _show_summary(topology: Topology, cables: int) -> None:
    lans = len({link.lan for link in topology.links} - {""})
    counts = f"{counted(len(topology.routers), 'router')}, {counted(cables, 'link')}"
    say(f"{counts}, {counted(lans, 'LAN')}" if lans else counts)
    if topology.protocol:
        protocol = _PROTOCOLS.get(topology.protocol, topology.protocol)
        say(f"{protocol} {topology.area}, maximum metric {topology.max_metric}")
    if topology.overloaded:
        say(f"Overloaded (no transit): {listing(sorted(topology.overloaded), 50)}")
    linked = {name for link in topology.links for name in (link.source, link.target)}
    if alone := [name for name in topology.routers if name not in linked]:
        say(f"Without links: {listing(alone, 50)}")


def _show_cables(topology: Topology, cables: list[tuple[int, int | None]]) -> None:
    links, names = topology.links, LinkNames(topology)
    _print_filled(
        ("Link", "Metric", "Reverse", "Interface", "Far end", "Subnet"),
        [
            (
                names.label(link),
                links[link].metric,
                "none" if back is None else links[back].metric,
                _interface(links[link]),
                "" if back is None else _interface(links[back]),
                links[link].subnet,
            )
            for link, back in cables
        ],
    )


def _show_lans(topology: Topology) -> None:
    ports = {link.port: link for link in topology.links if link.lan}
    _print_filled(
        ("LAN", "Router", "Metric", "Interface", "Subnet"),
        [
            (link.lan, link.source, link.metric, _interface(link), link.subnet)
            for link in sorted(ports.values(), key=lambda link: link.lan)
        ],
    )


def _show_prefixes(topology: Topology, every_prefix: bool) -> None:
    if every_prefix or len(topology.announcements) <= _PREFIXES_SHOWN:
        _print_filled(("Prefix", "Router", "Cost"), list(topology.announcements))
        return
    # A prefix with one origin follows its router, and a link's subnet is in the table above.
    origins: dict[str, list[str]] = {}
    for prefix, router, cost in topology.announcements:
        origins.setdefault(prefix, []).append(f"{router} ({cost})")
    subnets = {link.subnet for link in topology.links}
    shared = [prefix for prefix in origins if len(origins[prefix]) > 1 and prefix not in subnets]
    shared.sort(key=lambda prefix: -len(origins[prefix]))
    _print_filled(
        ("Prefix", "Origins (cost)"),
        [(prefix, listing(origins[prefix], 4)) for prefix in shared[:_PREFIXES_SHOWN]],
    )
    say()
    say(
        f"Prefixes: {len(origins):,}, of which {len(shared):,} with several origins, apart from "
        "the subnets of links. To list them all, add --prefixes."
    )


def _interface(link: Link) -> str:
    return " ".join(filter(None, (link.interface, link.address)))


def _print_filled(header: tuple[str, ...], rows: list[tuple[object, ...]]) -> None:
    """Print a table without its empty columns, or nothing if it has no rows."""
    if rows:
        kept = [index for index in range(len(header)) if any(row[index] != "" for row in rows)]
        say()
        print_table([header[i] for i in kept], ([row[i] for i in kept] for row in rows))

"""`sidestep show protocol`: the daemon's status, and the part that each protocol adds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import click

from sidestep_api.connection import Connection
from sidestep_api.v1 import mdva_pb2, ospf_pb2, pathvector_pb2, router_pb2, xl_pb2
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import json_option, print_json, print_table, say

Row = dict[str, Any]


class Part(NamedTuple):
    ask: Callable[[Connection], Row]
    key: str  # of the list that is printed as a table
    caption: str
    columns: Callable[[Row], Row]


@click.command()
@json_option
def protocol(as_json: bool) -> None:
    """The daemon's status, and the state of its protocol."""
    with connect() as daemon:
        status = plain(daemon.router.GetStatus(router_pb2.GetStatusRequest(), timeout=PATIENCE))
        part = _PARTS[status["protocol"]]
        status |= part.ask(daemon)
    if as_json:
        print_json(status)
        return
    rows = [part.columns(row) for row in status.pop(part.key)]
    for alarm in status.pop("alarms"):
        say(f"ALARM: {alarm['detail']}")
    protected, forwarded = status["protected"], status.pop("forwarded")
    share = f" ({protected / forwarded:.0%})" if forwarded else ""
    status["protected"] = f"{protected:,} of {forwarded:,} forwarded prefixes{share}"
    if status["protocol"] == "ospf":
        del status["messages_sent"], status["messages_received"]
        status["withholders"] = ", ".join(status["withholders"])
    elif status["protocol"] != "xl":
        del status["epsilon"], status["routers"]
    for key, value in status.items():
        if isinstance(value, list):
            value = _links(value) if value else ""
        if value != "":
            text = ("yes" if value else "no") if isinstance(value, bool) else value
            label = key.replace("_", " ").capitalize().replace("sas", "SAs").replace("lSA", "LSA")
            say(f"{label.replace(' id', ' ID'):18} {text}")
    if rows:
        say()
        say(part.caption)
        print_table([key.capitalize() for key in rows[0]], (list(row.values()) for row in rows))


def _xl(daemon: Connection) -> Row:
    return plain(daemon.xl.GetXL(xl_pb2.GetXLRequest(), timeout=PATIENCE))


def _mdva(daemon: Connection) -> Row:
    summary = plain(daemon.mdva.GetMDVA(mdva_pb2.GetMDVARequest(), timeout=PATIENCE))
    pages = daemon.mdva.ListDestinations(mdva_pb2.ListDestinationsRequest(), timeout=PATIENCE)
    return {**summary, "destinations": [plain(k) for page in pages for k in page.destinations]}


def _pathvector(daemon: Connection) -> Row:
    request = pathvector_pb2.GetPathVectorRequest()
    return plain(daemon.pathvector.GetPathVector(request, timeout=PATIENCE))


def _ospf(daemon: Connection) -> Row:
    return plain(daemon.ospf.GetOSPF(ospf_pb2.GetOSPFRequest(), timeout=PATIENCE))


def _interface(row: Row) -> Row:
    return {key: "-" if value == "" else value for key, value in row.items()}


def _destination(row: Row) -> Row:
    distances = {key.split("_")[0]: row[key] for key in row if key.endswith("distance")}
    successors = (
        f"{_links([each])} {each['distance']}" + ("" if each["weight"] else " unused")
        for each in row["successors"]
    )
    return {
        "prefix": row["prefix"],
        "state": row["state"],
        **{key: "inf" if value is None else value for key, value in distances.items()},
        "successors": ", ".join(successors) or "-",
        "awaiting": _links(row["awaited"]) or "-",
        "owed to": _links(row["deferred"]) or "-",
    }


def _links(links: list[Row]) -> str:
    return ", ".join(f"{each['neighbor']} ({each['interface']})" for each in links)


_PARTS = {
    "xl": Part(_xl, "updates", "Records sent, by reason, and links withheld now:", dict),
    "mdva": Part(
        _mdva, "destinations", "Distances, successors and outstanding replies:", _destination
    ),
    "pathvector": Part(_pathvector, "policies", "Policies, and prefixes from each neighbor:", dict),
    "ospf": Part(_ospf, "interfaces", "Interfaces, and LSAs withheld on each now:", _interface),
}

"""`sidestep show protocol`: the daemon's status, and the part that each protocol adds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import click

from sidestep_api.client import Client
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, print_json, print_table, say

Row = dict[str, Any]


class Part(NamedTuple):
    """What one protocol adds to the status."""

    fetch: Callable[[Client], Row]
    unused: tuple[str, ...]  # keys of the status that mean nothing under this protocol
    table_key: str  # of the list that is printed as a table
    caption: str
    columns: Callable[[Row], Row] = dict


# Any other key is its own label, with spaces for its underscores.
_LABELS = {"settled": "Converged", "compiled": "Compiled SPF", "withholders": "Suppressing routers"}
_ACRONYMS = {"id": "ID", "lsa": "LSA", "lsas": "LSAs"}


@click.command()
@json_option
def protocol(as_json: bool) -> None:
    """The daemon's status, and the state of its protocol."""
    with connect() as daemon:
        status = message_json(daemon.status())
        part = _PARTS[status["protocol"]]
        status |= part.fetch(daemon)
    if as_json:
        print_json(status)
        return
    rows = [part.columns(row) for row in status.pop(part.table_key)]
    for alarm in status.pop("alarms"):
        say(f"ALARM: {alarm['detail']}")
    protected, forwarded = status["protected"], status.pop("forwarded")
    share = f" ({protected / forwarded:.0%})" if forwarded else ""
    status["protected"] = f"{protected:,} of {forwarded:,} forwarded prefixes{share}"
    for key, value in status.items():
        if key not in part.unused and (text := _text(value)):
            say(f"{_label(key):19} {text}")
    if rows:
        say()
        say(part.caption)
        print_table([_label(key) for key in rows[0]], (list(row.values()) for row in rows))


def _label(key: str) -> str:
    label = " ".join(_ACRONYMS.get(word, word) for word in key.split("_"))
    return _LABELS.get(key, label[0].upper() + label[1:])


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(each if isinstance(each, str) else _link(each) for each in value)
    return str(value)


def _mdva(daemon: Client) -> Row:
    summary = message_json(daemon.mdva())
    return {**summary, "destinations": [message_json(each) for each in daemon.mdva_destinations()]}


def _interface(row: Row) -> Row:
    return {key: "-" if value == "" else value for key, value in row.items()}


def _destination(row: Row) -> Row:
    distances = {key.split("_")[0]: row[key] for key in row if key.endswith("distance")}
    successors = (
        f"{_link(each)} {each['distance']}" + ("" if each["weight"] else " unused")
        for each in row["successors"]
    )
    return {
        "prefix": row["prefix"],
        "state": row["state"],
        **{key: "inf" if value is None else value for key, value in distances.items()},
        "successors": ", ".join(successors) or "-",
        "awaiting": _text(row["awaited"]) or "-",
        "owed to": _text(row["deferred"]) or "-",
    }


def _link(link: Row) -> str:
    return f"{link['neighbor']} ({link['interface']})"


_PARTS = {
    "xl": Part(
        fetch=lambda daemon: message_json(daemon.xl()),
        unused=(),
        table_key="updates",
        caption="Records sent to each neighbor, by reason, and links withheld now:",
    ),
    "mdva": Part(
        fetch=_mdva,
        unused=("epsilon", "routers"),
        table_key="destinations",
        caption="Distances, successors and outstanding replies:",
        columns=_destination,
    ),
    "pathvector": Part(
        fetch=lambda daemon: message_json(daemon.pathvector()),
        unused=("epsilon", "routers"),
        table_key="policies",
        caption="Policies, and prefixes from each neighbor:",
    ),
    "ospf": Part(
        fetch=lambda daemon: message_json(daemon.ospf()),
        unused=("messages_sent", "messages_received"),
        table_key="interfaces",
        caption="Interfaces, and LSAs withheld on each now:",
        columns=_interface,
    ),
}

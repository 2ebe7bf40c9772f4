"""Reads routers' kernel tables through iproute2, so that no code of the daemon's has a say."""

import json
import os
import subprocess
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sidestep.config.schema import Kernel
from sidestep.errors import SidestepError
from sidestep_lab.blueprint import LabRouter
from sidestep_lab.netns.lab import Lab

_COMMANDS = "route show table all\nnexthop show\naddress show\n"
_MAIN = 254
_CONNECTED = "2"  # the protocol of the routes that the kernel makes for its own subnets


class Hop(NamedTuple):
    interface: str
    gateway: str
    weight: int = 1


Hops = tuple[Hop, ...]  # There are none if the packets are delivered here, or discarded.


@dataclass
class Table:
    routes: dict[str, Hops] = field(default_factory=dict)  # the best for each prefix, whoever's
    backups: dict[str, Hops] = field(default_factory=dict)
    ours: set[str] = field(default_factory=set)  # the prefixes that have a route of Sidestep's
    addresses: dict[str, set[str]] = field(default_factory=dict)  # by interface


def read_table(lab: Lab, router: LabRouter, settings: Kernel) -> Table:
    answer = subprocess.run(
        lab.command(router, ["ip", "-json", "-Numeric", "-batch", "-"]),
        input=_COMMANDS,
        capture_output=True,
        text=True,
        env={"PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"},
    )
    if answer.returncode:
        raise SidestepError(f"iproute2 cannot read {router.name}'s table: {answer.stderr.strip()}")
    routes, next_hops, interfaces = map(json.loads, answer.stdout.splitlines())
    objects = {each["id"]: each for each in next_hops}
    table = Table()
    for each in interfaces:
        table.addresses[each["ifname"]] = {address["local"] for address in each["addr_info"]}
    for route in sorted(routes, key=lambda route: -route.get("metric", 0)):  # The best stands.
        if int(route.get("table", _MAIN)) != settings.table:
            continue
        prefix = _prefix(route)
        hops = () if route.get("protocol") == _CONNECTED else _hops(route, objects)
        if is_ours := route.get("protocol") == str(settings.protocol):
            table.ours.add(prefix)
        is_backup = is_ours and route.get("metric") == settings.metric + 1
        (table.backups if is_backup else table.routes)[prefix] = hops
    return table


def _prefix(route: dict[str, Any]) -> str:
    prefix: str = route["dst"]
    is_ipv6 = "pref" in route  # Only those routes have a router preference.
    if prefix == "default":
        return "::/0" if is_ipv6 else "0.0.0.0/0"
    return prefix if "/" in prefix else f"{prefix}/{128 if is_ipv6 else 32}"


def _hops(route: dict[str, Any], objects: dict[int, dict[str, Any]]) -> Hops:
    """Without nexthop_compat_mode, a route gives only the id of its group."""
    members = route.get("nexthops", [route])
    if "nhid" in route:
        group = objects.get(route["nhid"], {})
        listed = group.get("group", [group])
        members = [{**objects.get(each.get("id"), {}), **each} for each in listed]
    return tuple(
        Hop(
            each["dev"],
            each.get("gateway") or each.get("via", {}).get("host", ""),
            each.get("weight", 1),
        )
        for each in members
        if each.get("dev", "lo") != "lo"
    )

"""Unmodified FRR and BIRD as lab routers: their programs, configuration files and databases."""

import os
import re
import shutil
from typing import NamedTuple

from sidestep.errors import InputError, SidestepError
from sidestep_lab.blueprint import Blueprint, LabRouter, OspfLab

_SEARCH = "/usr/lib/frr:/usr/libexec/frr:/usr/sbin:/usr/local/sbin:/sbin"

# Without these, OSPF takes 20 s to start and IS-IS may sit on a change for 30 s.
_QUICK = {
    "ospf": ["timers throttle spf 0 0 0", "timers throttle lsa all 0", "timers lsa min-arrival 0"],
    "isis": ["lsp-gen-interval 1", "spf-interval 1"],
}
_QUICK_HELLOS = {
    "ospf": [
        "ip ospf hello-interval 1",
        "ip ospf dead-interval {dead}",
        "ip ospf retransmit-interval 2",
    ],
    "isis": ["isis hello-interval 1", "isis hello-multiplier 4", "isis csnp-interval 2"],
}


class Peer(NamedTuple):
    home: str  # where it expects its configuration
    files: dict[str, str]
    programs: list[list[str]]
    database: list[str]  # the command that prints it


def peer(blueprint: Blueprint, router: LabRouter) -> Peer:
    return (_frr if router.daemon == "frr" else _bird)(blueprint, router)


def require_installed(blueprint: Blueprint) -> None:
    one_of_each = {router.daemon: router for router in blueprint.routers if router.is_peer}
    for router in one_of_each.values():
        peer(blueprint, router)  # It looks for the programs.
        if router.daemon == "frr" and os.geteuid():
            raise SidestepError("FRR needs root; run the lab with sudo, or use --daemon bird")


def _program(name: str, package: str) -> str:
    if found := shutil.which(name, path=f"{_SEARCH}:{os.environ.get('PATH', os.defpath)}"):
        return found
    raise SidestepError(f"{name} is not installed; on Debian: apt install {package}")


def _frr(blueprint: Blueprint, router: LabRouter) -> Peer:
    protocol, quick = blueprint.protocol, not blueprint.stock_timers
    is_hostname = re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,13}", router.name)
    hostname = f"hostname {router.name if is_hostname else f'router-{router.index}'}\n"
    if protocol == "ospf":
        process = ["router ospf", f"ospf router-id {router.address}"]
        join, passive, metric = "ip ospf area 0", "ip ospf passive", "ip ospf cost"
        network = "ip ospf network point-to-point"
        database = ["show ip ospf database router"]
        if blueprint.lans:
            database.append("show ip ospf database network")
    else:
        process = ["router isis lab", "is-type level-2-only"]
        join, passive, metric = "ip router isis lab", "isis passive", "isis metric"
        network = "isis network point-to-point"
        database = ["show isis hostname", "show isis database detail"]
    if quick:
        process += _QUICK[protocol]
    if protocol == "isis":  # The first LSP is made as the address is set, so it comes last.
        process.append(f"net 49.0001.0000.0000.{router.index + 1:04}.00")
    blocks = [process, ["interface lo", join, passive]]
    hellos = []
    if blueprint.fast_hellos:
        hellos = ["ip ospf dead-interval minimal hello-multiplier 10"]
    elif quick:
        hellos = [line.format(dead=blueprint.ospf.dead) for line in _QUICK_HELLOS[protocol]]
    for end in blueprint.ends(router):
        priority = f"ip ospf priority {blueprint.ospf.priorities.get(router.name, 1)}"
        kind = priority if end.lan else network
        settings = [kind, f"{metric} {end.metric}", *hellos, *_frr_key(blueprint.ospf)]
        # On a LAN the area comes last: an interface that has joined it starts its timers at once.
        ordered = [*settings, join] if end.lan else [join, *settings]
        blocks.append([f"interface {end.interface}", *ordered])
    # When a link returns, FRR 8.4 does not put back what the kernel took out of its groups.
    groups = "" if blueprint.frr_groups else "no zebra nexthop kernel enable\n"
    files = {
        "vtysh.conf": "no service integrated-vtysh-config\n",
        "zebra.conf": hostname + groups + ("zebra work-queue 0\n" if quick else ""),
        f"{protocol}d.conf": hostname + "".join("\n ".join(each) + "\nexit\n" for each in blocks),
    }
    programs = [
        [_program(name, "frr"), "--vty_port=0", "--log=stdout"]
        for name in ("zebra", f"{protocol}d")
    ]
    query = [_program("vtysh", "frr"), *(f"--command={command}" for command in database)]
    return Peer("/etc/frr", files, programs, query)


def _frr_key(lab: OspfLab) -> list[str]:
    if lab.algorithm not in ("", "md5"):
        raise InputError(f"a lab's FRR routers take md5, and not {lab.algorithm}")
    lines = ["ip ospf authentication message-digest", f"ip ospf message-digest-key 1 md5 {lab.key}"]
    return lines if lab.key else []


def _bird(blueprint: Blueprint, router: LabRouter) -> Peer:
    lab = blueprint.ospf
    options = "" if blueprint.stock_timers else f" hello 1; dead {lab.dead}; wait 4; retransmit 2;"
    if lab.key:
        algorithm = "keyed md5" if lab.algorithm == "md5" else "hmac sha256"
        options += " authentication cryptographic;"
        options += f' password "{lab.key}" {{ id 1; algorithm {algorithm}; }};'
    on_lan = f"broadcast; priority {lab.priorities.get(router.name, 1)}"
    lines = [
        f"router id {router.address};",
        "log stderr all;",
        "protocol device {}",
        "protocol kernel { merge paths; ipv4 { export all; }; }",
        "protocol ospf v2 {",
        "  area 0 {",
        '    interface "lo" { stub; };',
        *(
            f'    interface "{end.interface}" {{ cost {end.metric}; '
            f"type {on_lan if end.lan else 'ptp'};{options} }};"
            for end in blueprint.ends(router)
        ),
        "  };",
        "}",
    ]
    program = [_program("bird", "bird2"), "-f", "-c", "/etc/bird/bird.conf"]
    query = [_program("birdc", "bird2"), "show", "ospf", "state"]
    return Peer("/etc/bird", {"bird.conf": "\n".join(lines) + "\n"}, [program], query)

"""What a lab consists of, worked out from a topology: addresses, interfaces and delays.

Files and interfaces are named by number, so a router's name never reaches a path or a shell.
"""

import ipaddress
import itertools
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct

from sidestep.errors import InputError, suggestion
from sidestep.graph.topology import HIGHEST_METRIC, MAX_METRIC, Link, Topology
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.pathvector.settings import PathVector

MAX_ROUTERS = 1000
MAX_CABLES = 5000
MAX_LANS, MAX_ON_A_LAN = 256, 250
SWITCH = -1  # in place of a router, at the far end of a cable to a LAN
NATIVE_PROTOCOLS = ("xl", "mdva", "pathvector")  # those that only Sidestep speaks
PROTOCOLS = {  # by the daemon that speaks them
    "sidestep": (*NATIVE_PROTOCOLS, "ospf"),
    "frr": ("ospf", "isis"),
    "bird": ("ospf",),
}
_TOO_LARGE = f"a lab can have at most {MAX_ROUTERS:,} routers and {MAX_CABLES:,} links"


class End(NamedTuple):
    """One end of a cable: an interface, with the metric of the direction that leaves by it."""

    router: int
    interface: str
    metric: int
    lan: str = ""


class Cable(NamedTuple):
    near: End
    far: End


class LabRouter(Struct, frozen=True):
    index: int
    name: str
    install_delay: float  # seconds
    prefixes: dict[str, int]
    daemon: str = "sidestep"
    policy: PathVector | None = None

    @property
    def is_peer(self) -> bool:
        """Whether it runs FRR or BIRD."""
        return self.daemon != "sidestep"

    @property
    def address(self) -> str:
        return str(ipaddress.ip_address("10.0.0.1") + self.index)

    @property
    def address6(self) -> str:
        return str(ipaddress.ip_address("fd00::1") + self.index)


class OspfLab(Struct, frozen=True):
    algorithm: str = ""  # of authentication, if any
    key: str = ""
    suppress: bool = False
    unnumbered: bool = False  # Point-to-point links borrow their routers' addresses.
    listeners: tuple[str, ...] = ()
    priorities: dict[str, int] = {}  # on LANs, by router
    dead: int = 4  # seconds, unless the timers are stock


class Blueprint(Struct, frozen=True):
    routers: list[LabRouter]
    cables: list[Cable]
    epsilon: float
    protocol: str = "xl"
    stock_timers: bool = False
    xl: dict[str, bool | float] = {}  # further settings of every router's [xl] table
    settings: dict[str, bool | float] = {}  # and of other tables, by their dotted names
    fast_hellos: bool = False  # FRR's OSPF sends ten a second.
    frr_groups: bool = False  # FRR uses the kernel's next-hop groups, as it does by default.
    held: bool = False  # The daemons wait for `Lab.start`.
    ospf: OspfLab = OspfLab()

    @property
    def is_native(self) -> bool:
        """Whether its protocol is one that only Sidestep speaks."""
        return self.protocol in NATIVE_PROTOCOLS

    @property
    def forwarders(self) -> list[LabRouter]:
        """All routers except those that only listen."""
        return [each for each in self.routers if each.name not in self.ospf.listeners]

    @property
    def lans(self) -> list[str]:
        return list(dict.fromkeys(near.lan for near, _ in self.cables if near.lan))

    def addresses(self) -> dict[End, tuple[str, int]]:
        """With their lengths. Only OSPF and IS-IS labs give their links addresses."""
        found: dict[End, tuple[str, int]] = {}
        if self.is_native:
            return found
        lans, hosts = self.lans, Counter[str]()
        for position, cable in enumerate(self.cables):
            if lan := cable.near.lan:
                hosts[lan] += 1
                found[cable.near] = f"10.64.{lans.index(lan)}.{hosts[lan]}", 24
                continue
            for side, end in enumerate(cable):
                if self.ospf.unnumbered:
                    found[end] = self.routers[end.router].address, 32
                else:
                    found[end] = str(ipaddress.ip_address("10.128.0.1") + 4 * position + side), 30
        return found

    def name(self, end: End) -> str:
        return end.lan if end.router == SWITCH else self.routers[end.router].name

    def router(self, name: str) -> LabRouter:
        names = {router.name: router for router in self.routers}
        if name not in names:
            raise InputError(f'no router "{name}" in the lab{suggestion(name, names)}')
        return names[name]

    def between(self, a: str, b: str) -> list[int]:
        """The positions of the cables that join two routers, or a router and a LAN."""
        pair = {name if name in self.lans else self.router(name).name for name in (a, b)}
        found = [i for i, cable in enumerate(self.cables) if set(map(self.name, cable)) == pair]
        if not found:
            raise InputError(f'no link between "{a}" and "{b}" in the lab')
        return found

    def ends(self, router: LabRouter) -> list[End]:
        return [end for cable in self.cables for end in cable if end.router == router.index]

    def neighbors(self, working: Sequence[bool]) -> list[tuple[End, End]]:
        """The interfaces that hear each other, both ways round, given which cables work."""
        pairs: list[tuple[End, End]] = []
        ports: dict[str, list[End]] = {}
        for near, far in itertools.compress(self.cables, working):
            if near.lan:
                ports.setdefault(near.lan, []).append(near)
            else:
                pairs += [(near, far), (far, near)]
        for on_one_lan in ports.values():
            pairs += itertools.permutations(on_one_lan, 2)
        return pairs


def draw_up(
    topology: Topology,
    epsilon: float = 0.0,
    install_delay: float = 0.0,
    seed: int = 1,
    *,
    protocol: str = "xl",
    daemons: Mapping[str, str] | None = None,
    usual: str = "",
    stock_timers: bool = False,
    xl: Mapping[str, bool | float] | None = None,
    settings: Mapping[str, float] | None = None,
    policies: Mapping[str, PathVector] | None = None,
    ospf: OspfLab | None = None,
) -> Blueprint:
    """Each router gets a fixed delay, drawn evenly from 0 to `install_delay` seconds.

    A router that `daemons` does not name runs `usual`, or the first daemon that has the protocol.
    """
    ospf = ospf or OspfLab()
    usual = usual or _daemons_for(protocol)[0]
    if len(topology.routers) > MAX_ROUTERS:
        raise InputError(_TOO_LARGE)
    chance = random.Random(seed)
    routers = {
        name: LabRouter(
            index=index,
            name=name,
            install_delay=round(chance.uniform(0, install_delay), 4),
            prefixes={},
            daemon=(daemons or {}).get(name, usual),
            policy=(policies or {}).get(name),
        )
        for index, name in enumerate(topology.routers)
    }
    for router in routers.values():
        _check_router(router, protocol, ospf)
    if protocol in NATIVE_PROTOCOLS:
        for prefix, name, cost in topology.announcements:
            try:
                parse_prefix(prefix)
            except ValueError as error:
                raise InputError(f"a lab needs real prefixes: {error}") from None
            routers[name].prefixes[prefix] = cost
    # The routers of a lab share its cores, so a flush takes as long as all of theirs together.
    slower = {"timers.confirm": len(routers) / 2} if len(routers) > 60 else {}
    return Blueprint(
        routers=list(routers.values()),
        cables=_cables(topology, protocol),
        epsilon=epsilon,
        protocol=protocol,
        stock_timers=stock_timers,
        xl=dict(xl or {}),
        settings={**slower, **(settings or {})},
        ospf=ospf,
    )


def _daemons_for(protocol: str) -> list[str]:
    return [daemon for daemon, protocols in PROTOCOLS.items() if protocol in protocols]


def _check_router(router: LabRouter, protocol: str, ospf: OspfLab) -> None:
    name, daemon = router.name, router.daemon
    if protocol not in PROTOCOLS[daemon]:
        able = " or ".join(_daemons_for(protocol))
        raise InputError(f"{daemon}, on {name}, cannot run {protocol}; use --daemon {able}")
    if len(name.encode()) > MAX_NAME_BYTES or not name.isprintable():
        raise InputError(f'"{name[:60]}": a name must be printable, and at most 255 bytes')
    if name in ospf.listeners and router.is_peer:
        raise InputError(f"--listen-only: {name} runs {daemon}, not sidestep")
    if ospf.unnumbered and daemon == "bird":
        raise InputError(f"--unnumbered: bird, on {name}, needs an address for the far end")


def _cables(topology: Topology, protocol: str) -> list[Cable]:
    """Under OSPF each port of a LAN is cabled to a switch. Otherwise each pair on it has a link."""
    links, has_switch = topology.links, protocol == "ospf"
    direct = [cable for cable in topology.cables() if not (has_switch and links[cable[0]].lan)]
    ports = [links[port[0]] for port in topology.ports() if has_switch and links[port[0]].lan]
    sizes = Counter(port.lan for port in ports)
    if len(sizes) > MAX_LANS or max(sizes.values(), default=0) > MAX_ON_A_LAN:
        raise InputError(f"a lab can have at most {MAX_LANS} LANs, of {MAX_ON_A_LAN} routers each")
    if len(direct) + len(ports) > MAX_CABLES:
        raise InputError(_TOO_LARGE)
    indexes = {name: index for index, name in enumerate(topology.routers)}
    interfaces = {name: itertools.count() for name in topology.routers}

    def end(link: Link) -> End:
        """A new interface, at the router that the link leaves."""
        if link.metric > (highest := HIGHEST_METRIC.get(protocol, MAX_METRIC)):
            raise InputError(
                f'"{link.source}" to "{link.target}": {protocol} allows metrics to {highest}'
            )
        interface = f"eth{next(interfaces[link.source])}"
        return End(indexes[link.source], interface, link.metric, link.lan if has_switch else "")

    cables = []
    for forward, back in direct:
        if back is None:
            source, target = links[forward].source, links[forward].target
            raise InputError(f'"{source}" to "{target}" is a one-way link, which a lab cannot have')
        cables.append(Cable(end(links[forward]), end(links[back])))
    for number, port in enumerate(ports):
        cables.append(Cable(end(port), End(SWITCH, f"eth{number}", 0, port.lan)))
    return cables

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
from sidestep.graph.topology import HIGHEST_METRIC, MAX_METRIC, Topology
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.pathvector.settings import PathVector

MAX_ROUTERS = 1000
MAX_CABLES = 5000
MAX_LANS, MAX_ON_A_LAN = 256, 250
SWITCH = -1  # in place of a router, at the far end of a cable to a LAN
OURS = ("xl", "mdva", "pathvector")
PROTOCOLS = {"sidestep": (*OURS, "ospf"), "frr": ("ospf", "isis"), "bird": ("ospf",)}  # by daemon


class End(NamedTuple):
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
        """Whether it runs someone else's daemon."""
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
        return self.protocol in OURS

    @property
    def forwarders(self) -> list[LabRouter]:
        """The routers but for those that only listen."""
        return [each for each in self.routers if each.name not in self.ospf.listeners]

    @property
    def lans(self) -> list[str]:
        return list(dict.fromkeys(near.lan for near, _ in self.cables if near.lan))

    def addresses(self) -> dict[End, tuple[str, int]]:
        """With their lengths. Only OSPF and IS-IS labs give their links addresses."""
        found: dict[End, tuple[str, int]] = {}
        lans, hosts = self.lans, Counter[str]()
        for position, cable in enumerate(() if self.is_native else self.cables):
            if lan := cable.near.lan:
                hosts[lan] += 1
                found[cable.near] = f"10.64.{lans.index(lan)}.{hosts[lan]}", 24
                continue
            for side, end in enumerate(cable):
                own = str(ipaddress.ip_address("10.128.0.1") + 4 * position + side), 30
                found[end] = (self.routers[end.router].address, 32) if self.ospf.unnumbered else own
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
    links, ospf = topology.links, ospf or OspfLab()
    ports = [k[0] for k in topology.ports() if links[k[0]].lan] if protocol == "ospf" else []
    cables = [cable for cable in topology.cables() if not (ports and links[cable[0]].lan)]
    sizes = Counter(links[port].lan for port in ports)
    if len(sizes) > MAX_LANS or max(sizes.values(), default=0) > MAX_ON_A_LAN:
        raise InputError(f"a lab can have at most {MAX_LANS} LANs, of {MAX_ON_A_LAN} routers each")
    if len(topology.routers) > MAX_ROUTERS or len(cables) + len(ports) > MAX_CABLES:
        raise InputError(f"a lab can have at most {MAX_ROUTERS:,} routers and {MAX_CABLES:,} links")
    usual = usual or next(daemon for daemon, known in PROTOCOLS.items() if protocol in known)
    chance = random.Random(seed)
    routers = {
        name: LabRouter(
            index,
            name,
            round(chance.uniform(0, install_delay), 4),
            {},
            (daemons or {}).get(name, usual),
            (policies or {}).get(name),
        )
        for index, name in enumerate(topology.routers)
    }
    for name, each in routers.items():
        if protocol not in PROTOCOLS[each.daemon]:
            able = " or ".join(daemon for daemon, known in PROTOCOLS.items() if protocol in known)
            raise InputError(
                f"{each.daemon}, on {name}, cannot run {protocol}; use --daemon {able}"
            )
        if len(name.encode()) > MAX_NAME_BYTES or not name.isprintable():
            raise InputError(f'"{name[:60]}": a name must be printable, and at most 255 bytes')
    _check_ospf(ospf, routers)
    announcements = [each for each in topology.announcements if not each.is_variant]
    for prefix, router, cost in announcements if protocol in OURS else ():
        try:
            parse_prefix(prefix)
        except ValueError as error:
            raise InputError(f"a lab needs real prefixes: {error}") from None
        routers[router].prefixes[prefix] = cost
    used = dict.fromkeys(routers, 0)

    def end(position: int) -> End:
        link = topology.links[position]
        if link.metric > (highest := HIGHEST_METRIC.get(protocol, MAX_METRIC)):
            raise InputError(
                f'"{link.source}" to "{link.target}": {protocol} allows metrics to {highest}'
            )
        used[link.source] += 1
        name, lan = f"eth{used[link.source] - 1}", link.lan if ports else ""
        return End(routers[link.source].index, name, link.metric, lan)

    wired = []
    for forward, back in cables:
        if back is None:
            source, target = topology.links[forward][:2]
            raise InputError(f'"{source}" to "{target}" is a one-way link, which a lab cannot have')
        wired.append(Cable(end(forward), end(back)))
    wired += (Cable(end(k), End(SWITCH, f"eth{n}", 0, links[k].lan)) for n, k in enumerate(ports))
    # The routers of a lab share its cores, so a flush takes as long as all of theirs together.
    patience = {"timers.confirm": len(routers) / 2} if len(routers) > 60 else {}
    return Blueprint(
        list(routers.values()),
        wired,
        epsilon,
        protocol,
        stock_timers,
        dict(xl or {}),
        {**patience, **(settings or {})},
        ospf=ospf,
    )


def _check_ospf(ospf: OspfLab, routers: Mapping[str, LabRouter]) -> None:
    for name, router in routers.items():
        if name in ospf.listeners and router.is_peer:
            raise InputError(f"--listen-only: {name} runs {router.daemon}, not sidestep")
        if ospf.unnumbered and router.daemon == "bird":
            raise InputError(f"--unnumbered: bird, on {name}, needs an address for the far end")

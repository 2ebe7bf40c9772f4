"""Builds a blueprint's namespaces, addresses and veth pairs."""

import fcntl
import socket
import struct
from pathlib import Path

from pyroute2 import IPRoute

from sidestep.peering.sockets import GROUP
from sidestep_lab.blueprint import MAX_CABLES, SWITCH, Blueprint, End
from sidestep_lab.netns import namespaces
from sidestep_lab.netns.loss import drop_frames

SYSCTLS = {
    "ipv4/ip_forward": 1,
    "ipv6/conf/all/forwarding": 1,
    # Spread flows over equal-cost paths by port.
    "ipv4/fib_multipath_hash_policy": 1,
    "ipv6/fib_multipath_hash_policy": 1,
    # A packet that loops back to its source would otherwise be dropped there, uncounted.
    "ipv4/conf/all/accept_local": 1,
    # These are inherited from the host, and paths need not be symmetric.
    "ipv4/conf/all/rp_filter": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/conf/all/send_redirects": 0,
    "ipv4/conf/default/send_redirects": 0,
    # Duplicate detection would keep each link-local address unusable for a second.
    "ipv6/conf/all/accept_dad": 0,
    "ipv6/conf/default/accept_dad": 0,
    # Or a traceroute that soon follows another would have gaps.
    "ipv4/icmp_ratemask": 0,
    "ipv6/icmp/ratelimit": 0,
}
MAX_DYNAMIC_LINKS = 64  # In a larger lab, the kernel is given its neighbor entries.
_LOOPBACK, _PERMANENT = 1, 0x80
_SIOCGIFFLAGS, _IFF_UP, _IFREQ = 0x8913, 1, struct.Struct("16sH22x")


class Wiring:
    def __init__(self, blueprint: Blueprint) -> None:
        self.namespaces = [namespaces.create() for _ in blueprint.routers]
        if blueprint.lans:  # One more holds every bridge. It is last, and so has the index SWITCH.
            self.namespaces.append(namespaces.create())
        self._cables = blueprint.cables
        self._has_static_neighbors = (
            blueprint.is_native and len(blueprint.cables) > MAX_DYNAMIC_LINKS
        )
        self._far = {near: far for cable in self._cables for near, far in (cable, cable[::-1])}
        self._protocol = blueprint.protocol
        self.losses = [0.0] * len(blueprint.cables)
        for namespace in self.namespaces:
            with namespaces.inside(namespace):
                for name, value in SYSCTLS.items():
                    namespaces.set_sysctl(name, value)
        with IPRoute() as netlink:
            for position, (near, far) in enumerate(blueprint.cables):
                # With equal indexes, the far end would hear of carrier loss half a second late.
                # The kernel numbers the far end, from 2.
                index = MAX_CABLES + 2 + position
                netlink.link(
                    "add", kind="veth", index=index, peer=self._veth(far), **self._veth(near)
                )
        addresses = blueprint.addresses()
        for number, lan in enumerate(blueprint.lans):
            self._bridge(f"lan{number}", [far for _, far in self._cables if far.lan == lan])
        for router in blueprint.routers:
            with namespaces.inside(self.namespaces[router.index]), IPRoute() as netlink:
                netlink.link("set", index=_LOOPBACK, state="up")
                netlink.addr("add", index=_LOOPBACK, address=router.address, prefixlen=32)
                netlink.addr("add", index=_LOOPBACK, address=router.address6, prefixlen=128)
                for end in blueprint.ends(router):
                    index = socket.if_nametoindex(end.interface)
                    netlink.link("set", index=index, state="up")
                    self._add_static_neighbors(netlink, index, end)
                    if end in addresses:
                        address, length = addresses[end]
                        netlink.addr("add", index=index, address=address, prefixlen=length)

    def set_cable(self, position: int, up: bool) -> None:
        """Shut one end, so that the other loses its carrier; or bring both up."""
        cable = self._cables[position]
        for end in cable if up else [cable.near]:
            with namespaces.inside(self.namespaces[end.router]), IPRoute() as netlink:
                index = socket.if_nametoindex(end.interface)
                netlink.link("set", index=index, state="up" if up else "down")
                if up:
                    self._add_static_neighbors(netlink, index, end)

    def set_loss(self, position: int, percent: float) -> None:
        for end in self._cables[position]:
            with namespaces.inside(self.namespaces[end.router]):
                drop_frames(end.interface, percent, on_departure=self._protocol == "isis")
        self.losses[position] = percent

    def cables_up(self) -> list[bool]:
        """Asked of the kernel, since users may shut interfaces with `lab exec`."""
        return [all(map(self._is_up, cable)) for cable in self._cables]

    def ttl_expired(self) -> int:
        """The packets whose TTL has run out, at all routers. ICMP's counters are rate-limited."""
        total = 0
        for namespace in self.namespaces:
            with namespaces.inside(namespace):
                names, values = Path("/proc/thread-self/net/snmp").read_text().splitlines()[:2]
            total += int(values.split()[names.split().index("InHdrErrors")])
        return total

    def loopback_routes(self, router: int) -> dict[str, list[str]]:
        """The interfaces by which the kernel reaches each IPv4 host route."""
        with namespaces.inside(self.namespaces[router]), IPRoute() as netlink:
            return {
                route.get("dst"): [
                    socket.if_indextoname(hop.get("oif"))
                    for hop in route.get("multipath") or [route]
                    if hop.get("oif")
                ]
                for route in sorted(
                    netlink.get_routes(family=socket.AF_INET, table=254, dst_len=32),
                    key=lambda route: -(route.get("priority") or 0),  # so that the best stands
                )
            }

    def udp_socket(self, router: int) -> socket.socket:
        with namespaces.inside(self.namespaces[router]):
            return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)

    def icmp_socket(self, router: int, ipv6: bool) -> socket.socket:
        with namespaces.inside(self.namespaces[router]):
            if ipv6:
                return socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
            return socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)

    def _bridge(self, name: str, ports: list[End]) -> None:
        with namespaces.inside(self.namespaces[SWITCH]), IPRoute() as netlink:
            netlink.link("add", kind="bridge", ifname=name, br_mcast_snooping=0)
            bridge = socket.if_nametoindex(name)
            netlink.link("set", index=bridge, state="up")
            for port in ports:
                index = socket.if_nametoindex(port.interface)
                netlink.link("set", index=index, master=bridge, state="up")

    def _is_up(self, end: End) -> bool:
        with self.udp_socket(end.router) as sock:
            try:
                reply = fcntl.ioctl(sock, _SIOCGIFFLAGS, _IFREQ.pack(end.interface.encode(), 0))
            except OSError:
                return False
        return bool(_IFREQ.unpack(reply)[1] & _IFF_UP)

    def _veth(self, end: End) -> dict[str, object]:
        namespace = self.namespaces[end.router]
        return {"ifname": end.interface, "net_ns_fd": namespace, "address": _mac(end).hex(":")}

    def _add_static_neighbors(self, netlink: IPRoute, index: int, end: End) -> None:
        """All namespaces share one table of 1,024 neighbors, but permanent ones do not count."""
        if self._has_static_neighbors:
            mac = _mac(self._far[end])
            # as the kernel derives it from that address, by EUI-64
            link_local = b"\xfe\x80" + bytes(7) + mac[1:3] + b"\xff\xfe" + mac[3:]
            for address, link_layer in (
                (socket.inet_ntop(socket.AF_INET6, link_local), mac.hex(":")),
                (GROUP, "33:33:00:00:77:33"),
            ):
                netlink.neigh(
                    "replace", ifindex=index, dst=address, lladdr=link_layer, state=_PERMANENT
                )


def _mac(end: End) -> bytes:
    """A locally administered address, from the numbers of the router and the interface."""
    interface = int(end.interface.removeprefix("eth"))
    return struct.pack("!BxhH", 2, end.router, interface)

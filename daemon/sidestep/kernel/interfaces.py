"""Follows the kernel's interfaces and their addresses.

Events are unpacked here, since pyroute2 takes longer over one than the rest of the reaction does.
"""

import asyncio
import contextlib
import errno
import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

import structlog

from sidestep.kernel import events as bpf
from sidestep.kernel.messages import DUMP, Request, attributes
from sidestep.kernel.netlink import Netlink, split
from sidestep.logs import ASIDE
from sidestep.protocols.prefix import Prefix, parse_prefix

log = structlog.get_logger()

_NEWLINK, _DELLINK, _GETLINK, _NEWADDR, _DELADDR, _GETADDR = 16, 17, 18, 20, 21, 22
_GROUPS = 0x1 | 0x10 | 0x100  # RTMGRP_LINK, RTMGRP_IPV4_IFADDR and RTMGRP_IPV6_IFADDR
_LINK = struct.Struct("=BxxxiI4x")  # family, index, flags
_ADDRESS = struct.Struct("=BBBBi")  # family, length, flags, scope, index
_IFLA_IFNAME, _IFLA_MTU, _IFA_ADDRESS, _IFA_LOCAL = 3, 4, 1, 2
_UP = 0x1 | 0x10000  # IFF_UP and IFF_LOWER_UP
_UNUSABLE = 0x40 | 0x08  # IFA_F_TENTATIVE and IFA_F_DADFAILED
_SCOPE_UNIVERSE, _SCOPE_LINK = 0, 253


@dataclass(slots=True)
class Device:
    """An interface, as the kernel has it."""

    index: int
    name: str = ""
    up: bool = False  # and with carrier
    link_local: set[str] = field(default_factory=set)  # those that are ready for use
    addresses: dict[str, Prefix] = field(default_factory=dict)  # global ones, by address/length
    # The global IPv4 ones with their lengths, oldest first; each with its peer's, or itself.
    ipv4: dict[tuple[int, int], int] = field(default_factory=dict)
    mtu: int = 1500

    def prefixes(self) -> set[Prefix]:
        return set(self.addresses.values())


class InterfaceMonitor:
    def __init__(self, changed: Callable[[], None], lost: Callable[[str | None], None]) -> None:
        """`lost` is called at once when an interface goes down, or with None if one may have.

        `changed` follows every burst of events, and each reading of all interfaces.
        """
        self.interfaces: dict[int, Device] = {}
        self._changed, self._lost = changed, lost
        self._due: asyncio.Handle | None = None
        self._has_lost = False
        self._overflowed = asyncio.Event()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            # Listen before reading, so that no change falls between the two.
            with bpf.listen(_GROUPS, [bpf.ACCEPT]) as events:
                await self._read_all()
                self._overflowed.clear()
                loop.add_reader(events, self._read_events, events)
                try:
                    await self._overflowed.wait()
                finally:
                    loop.remove_reader(events)
                    if self._due:
                        self._due.cancel()
                        self._due = None
            log.warning("interface events were lost; reading all interfaces again")

    async def _read_all(self) -> None:
        messages = []
        with contextlib.closing(Netlink()) as netlink:
            for kind, form in ((_GETLINK, _LINK), (_GETADDR, _ADDRESS)):
                dump = netlink.dump(Request(kind, DUMP, bytes(form.size)))
                messages += [(kind - 2, body) async for body in dump]
        had_any, self.interfaces = bool(self.interfaces), {}
        for kind, body in messages:
            self._apply(kind, body)
        self._changed()
        if had_any:
            self._lost(None)

    def _read_events(self, events: socket.socket) -> None:
        try:
            for _ in range(256):
                for kind, _, body in split(events.recv(65536)):
                    self._apply(kind, body)
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            self._overflowed.set()
        if not self._due:  # After a loss, the repair goes first.
            delay = ASIDE if self._has_lost else 0
            self._has_lost = False
            self._due = asyncio.get_running_loop().call_later(delay, self._report)

    def _report(self) -> None:
        self._due = None
        self._changed()

    def _apply(self, kind: int, body: bytes) -> None:
        if kind in (_NEWADDR, _DELADDR):
            self._apply_address(kind == _NEWADDR, body)
            return
        family, index, flags = _LINK.unpack_from(body)
        if family or kind not in (_NEWLINK, _DELLINK):
            return  # A bridge is speaking of its port, not of the interface.
        link = self.interfaces.setdefault(index, Device(index))
        was_up, link.up = link.up, kind == _NEWLINK and flags & _UP == _UP
        if was_up and not link.up:
            self._has_lost = True
            self._lost(link.name)
        if kind == _DELLINK:
            del self.interfaces[index]
        else:
            found = attributes(body, _LINK.size, last=_IFLA_MTU)
            link.name = found[_IFLA_IFNAME].rstrip(b"\0").decode(errors="replace")
            if _IFLA_MTU in found:
                (link.mtu,) = struct.unpack("=I", found[_IFLA_MTU])

    def _apply_address(self, is_new: bool, body: bytes) -> None:
        family, length, flags, scope, index = _ADDRESS.unpack_from(body)
        interface = self.interfaces.get(index)
        if not interface or family not in (socket.AF_INET, socket.AF_INET6):
            return
        found = attributes(body, _ADDRESS.size)
        address = socket.inet_ntop(family, found[_IFA_ADDRESS])
        is_usable = is_new and not flags & _UNUSABLE
        if scope == _SCOPE_UNIVERSE and family == socket.AF_INET:
            local = int.from_bytes(found.get(_IFA_LOCAL, found[_IFA_ADDRESS])), length
            if is_usable:
                interface.ipv4[local] = int.from_bytes(found[_IFA_ADDRESS])
            else:
                interface.ipv4.pop(local, None)
        if scope == _SCOPE_UNIVERSE:
            interface.addresses.pop(address := f"{address}/{length}", None)
            if is_usable:
                interface.addresses[address] = parse_prefix(address, mask=True)
        elif scope == _SCOPE_LINK and family == socket.AF_INET6:
            (interface.link_local.add if is_usable else interface.link_local.discard)(address)

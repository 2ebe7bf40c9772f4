"""Matches the configuration with the machine: where to peer, and which prefixes to announce."""

import asyncio
import secrets
from collections.abc import Callable
from pathlib import Path

from sidestep.config.filters import interface_settings, is_pattern, redistributed
from sidestep.config.load import Checked
from sidestep.engines import dialect
from sidestep.kernel.fib import Fib
from sidestep.kernel.interfaces import InterfaceMonitor
from sidestep.kernel.statics import MAIN_TABLE, StaticRoutes
from sidestep.origination import Origination
from sidestep.peering.auth import Keyring
from sidestep.peering.ospf_ports import OspfPorts
from sidestep.peering.peer import Identity
from sidestep.peering.ports import Ports
from sidestep.protocols.engine import Alarm, Event, PrefixesChanged
from sidestep.protocols.prefix import Prefix


class Surroundings:
    def __init__(
        self,
        checked: Checked,
        fib: Fib,
        post: Callable[[Event], None],
        alarm: Callable[[Alarm], None],
    ) -> None:
        self.monitor = InterfaceMonitor(self._interfaces_changed, self._carrier_lost)
        self.ports = (
            OspfPorts(post)
            if checked.config.protocol == "ospf"
            else Ports(_identity(checked, secrets.randbits(64)), post, alarm)
        )
        self.origination = Origination(Path(checked.config.state_directory), self._announce)
        self.known = asyncio.Event()  # The interfaces and static routes have been read.
        self.checked, self._fib, self._post = checked, fib, post
        self._statics = StaticRoutes()
        self._has_interfaces = False

    async def run(self) -> None:
        self.origination.start()
        self.origination.set("configuration", self.checked.prefixes)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.monitor.run())
            tasks.create_task(self._statics.run(self._statics_changed))

    def reconfigure(self, checked: Checked) -> None:
        old, self.checked = self.checked.config, checked
        if isinstance(self.ports, Ports):
            self.ports.set_identity(_identity(checked, self.ports.identity.run))
        self.origination.set("configuration", checked.prefixes)
        self._interfaces_changed()
        if checked.config.kernel.table != old.kernel.table:
            self._guard([each for costs in self.origination.sources.values() for each in costs])

    def _carrier_lost(self, interface: str | None) -> None:
        if interface is not None:
            self.ports.lose(interface)
        self._fib.carrier_lost()

    def _interfaces_changed(self) -> None:
        config, interfaces = self.checked.config, list(self.monitor.interfaces.values())
        names = {each.name for each in interfaces} | {
            name for name in config.interfaces if not is_pattern(name)
        }
        used = {name: k for name in names if (k := interface_settings(config.interfaces, name))}
        if isinstance(self.ports, OspfPorts):
            has_closed = self.ports.follow(interfaces, used, config)
        else:
            metrics = {name: each.metric for name, each in used.items() if not each.passive}
            has_closed = self.ports.follow(interfaces, metrics)
        if has_closed:
            self._fib.carrier_lost()
        live = [each for each in interfaces if each.up]
        ours = {prefix: 0 for each in live if each.name in used for prefix in each.prefixes()}
        rest = (prefix for each in live if each.name not in used for prefix in each.prefixes())
        self.origination.set("interface", ours)
        self.origination.set("connected", redistributed(config.redistribute.connected, rest))
        if not self._has_interfaces or config.redistribute.static.allow or self._has_statics():
            self._statics.read_again()
        self._has_interfaces = True

    def _has_statics(self) -> bool:
        return bool(self.origination.sources["static"])

    def _statics_changed(self) -> None:
        rule = self.checked.config.redistribute.static
        self.origination.set("static", redistributed(rule, self._statics.prefixes))
        if self._has_interfaces:
            self.known.set()

    def _announce(self, costs: dict[Prefix, int | None]) -> None:
        self._guard(list(costs))
        if isinstance(self.ports, OspfPorts):  # Interfaces are in its router LSA, not external.
            found = ((prefix, self.origination.lookup(prefix)) for prefix in costs)
            costs = {k: own[1] if own and own[0] != "interface" else None for k, own in found}
        self._post(PrefixesChanged(costs))

    def _guard(self, prefixes: list[Prefix]) -> None:
        # In another table, a discard would hide the main table's connected and static routes.
        is_main = self.checked.config.kernel.table == MAIN_TABLE
        lacks_route = self.origination.lacks_route
        self._fib.guard({k: is_main and k[-1] > 0 and lacks_route(k) for k in prefixes})


def _identity(checked: Checked, run: int) -> Identity:
    config, timers, limits = checked.config, checked.config.timers, checked.config.limits
    return Identity(
        name=config.name,
        run=run,
        protocol=dialect(config),
        keyring=Keyring(checked.keys),
        hello_interval=timers.hello,
        hold_time=timers.hold,
        max_neighbors=limits.neighbors,
        max_messages=limits.messages,
    )

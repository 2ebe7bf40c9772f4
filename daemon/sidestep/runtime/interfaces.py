"""Matches the configuration with the machine: where to peer, and which prefixes to announce."""

import asyncio
from collections.abc import Callable, Iterable
from pathlib import Path

from sidestep.config.filters import interface_settings, is_pattern, redistributed
from sidestep.config.schema import Config
from sidestep.kernel.fib import Fib
from sidestep.kernel.linux import Linux
from sidestep.kernel.statics import MAIN_TABLE
from sidestep.peering.transport import Transport
from sidestep.protocols.engine import Event, PrefixesChanged
from sidestep.protocols.prefix import Prefix, prefix_length
from sidestep.runtime.origination import Origination
from sidestep.runtime.speaker import Speaker


class Interfaces:
    def __init__(
        self,
        speaker: Speaker,
        transport: Transport,
        fib: Fib,
        linux: Linux,
        post: Callable[[Event], None],
    ) -> None:
        self._speaker, self._transport, self._fib, self._post = speaker, transport, fib, post
        self.origination = Origination(Path(self._config.state_directory), self._announce)
        self.known = asyncio.Event()  # The interfaces and static routes have been read.
        self._monitor = linux.interface_monitor(self._interfaces_changed, self._carrier_lost)
        self._statics = linux.static_routes()
        self._has_interfaces = False

    @property
    def _config(self) -> Config:
        return self._speaker.checked.config

    async def run(self) -> None:
        self.origination.start()
        self.origination.update("configuration", self._speaker.checked.prefixes)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._monitor.run())
            tasks.create_task(self._statics.run(self._statics_changed))

    def reconfigure(self, old: Config) -> None:
        self.origination.update("configuration", self._speaker.checked.prefixes)
        self._interfaces_changed()
        if self._config.kernel.table != old.kernel.table:
            self._guard(self.origination.prefixes())

    def _carrier_lost(self, interface: str | None) -> None:
        if interface is not None:
            self._transport.lose(interface)
        self._fib.carrier_lost()

    def _interfaces_changed(self) -> None:
        config, devices = self._config, list(self._monitor.interfaces.values())
        names = {device.name for device in devices}
        names.update(name for name in config.interfaces if not is_pattern(name))
        used = {
            name: settings
            for name in sorted(names)
            if (settings := interface_settings(config.interfaces, name))
        }
        if self._transport.follow(devices, used):
            self._fib.carrier_lost()
        ours: list[Prefix] = []
        others: list[Prefix] = []
        for device in devices:
            if device.up:
                (ours if device.name in used else others).extend(device.prefixes())
        self.origination.update("interface", dict.fromkeys(ours, 0))
        self.origination.update("connected", redistributed(config.redistribute.connected, others))
        follows_statics = config.redistribute.static.allow or self.origination.sources["static"]
        if follows_statics or not self._has_interfaces:
            self._statics.read_again()
        self._has_interfaces = True

    def _statics_changed(self) -> None:
        rule = self._config.redistribute.static
        self.origination.update("static", redistributed(rule, self._statics.prefixes))
        if self._has_interfaces:
            self.known.set()

    def _announce(self, costs: dict[Prefix, int | None]) -> None:
        self._guard(costs)
        if self._speaker.advertises_subnets:
            for prefix in self.origination.sources["interface"].keys() & costs.keys():
                if (own := self.origination.lookup(prefix)) and own.source == "interface":
                    costs[prefix] = None
        self._post(PrefixesChanged(costs))

    def _guard(self, prefixes: Iterable[Prefix]) -> None:
        # In another table, a discard would hide the main table's connected and static routes.
        is_main = self._config.kernel.table == MAIN_TABLE
        lacks_route = self.origination.lacks_route
        self._fib.guard(
            {
                prefix: is_main and prefix_length(prefix) > 0 and lacks_route(prefix)
                for prefix in prefixes
            }
        )

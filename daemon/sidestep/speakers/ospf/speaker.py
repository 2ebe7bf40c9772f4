"""Joins OSPF's engine to the daemon."""

import asyncio
import time
from collections.abc import Iterator

from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.maintenance.timed import TimedSteps
from sidestep.peering.transport import Transport, TransportOwner
from sidestep.protocols.engine import Event
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.events import SettingsChanged
from sidestep.protocols.ospf.settings import Settings
from sidestep.protocols.prefix import Prefix, is_ipv4
from sidestep.runtime.speaker import NET_ADMIN, Capability, Speaker
from sidestep.speakers.ospf.explainer import OspfExplainer
from sidestep.speakers.ospf.service import SERVICE
from sidestep.speakers.ospf.settings import ONLY_IPV4, SETTINGS, keys_by_id, parse_id
from sidestep.speakers.ospf.socket import OspfSocket
from sidestep.speakers.ospf.transport import OspfTransport

NET_RAW = Capability("CAP_NET_RAW", 13, "to speak OSPF")


class OspfSpeaker(Speaker):
    strategy = TimedSteps
    service = SERVICE
    advertises_subnets = True  # in the router LSA, and not as external routes

    engine: OspfEngine

    def __init__(self, checked: Checked) -> None:
        super().__init__(checked)
        epoch = time.time() - asyncio.get_running_loop().time()
        self.engine = OspfEngine(_engine_settings(checked), epoch)
        self.explainer = OspfExplainer(self.engine)

    @classmethod
    def capabilities(cls, config: Config) -> list[Capability]:
        return [NET_RAW] if SETTINGS.of(config).listen_only else [NET_RAW, NET_ADMIN]

    def open_transport(self, owner: TransportOwner) -> Transport:
        return OspfTransport(owner, self.checked, self.engine, OspfSocket)

    def settings_changed(self, old: Config) -> Iterator[Event]:
        yield SettingsChanged(_engine_settings(self.checked))

    @property
    def listens_only(self) -> bool:
        return SETTINGS.of(self.checked.config).listen_only

    def cannot_announce(self) -> str:
        return SETTINGS.of(self.checked.config).cannot_announce()

    def cannot_carry(self, prefix: Prefix) -> str:
        return "" if is_ipv4(prefix) else ONLY_IPV4


def _engine_settings(checked: Checked) -> Settings:
    ospf, limits = SETTINGS.of(checked.config), checked.config.limits
    return Settings(
        router_id=parse_id(ospf.router_id),
        area=parse_id(ospf.area),
        is_stub_area=ospf.area_type == "stub",
        names={parse_id(router): name for router, name in ospf.names.items()},
        keys=keys_by_id(checked),
        algorithm=ospf.algorithm,
        retransmit=ospf.retransmit,
        min_interval=ospf.min_interval,
        min_arrival=ospf.min_arrival,
        settle=ospf.settle,
        external_type=ospf.external_type,
        rfc1583=ospf.rfc1583,
        listen_only=ospf.listen_only,
        suppress=ospf.suppress,
        epsilon=ospf.epsilon,
        max_routers=limits.routers,
        max_prefixes=limits.prefixes,
        max_neighbors=limits.neighbors,
    )


SPEAKER = OspfSpeaker

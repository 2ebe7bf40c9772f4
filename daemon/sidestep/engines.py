"""Makes the engine that a configuration asks for."""

import time
from collections.abc import Iterator
from dataclasses import replace

from sidestep.config.filters import is_pattern
from sidestep.config.load import Checked
from sidestep.config.ospf import key_ids, parse_id
from sidestep.config.policy import build_policies
from sidestep.config.schema import Config
from sidestep.protocols.catalog import Options, OptionsChanged
from sidestep.protocols.engine import EpsilonChanged, Event
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.events import SettingsChanged
from sidestep.protocols.ospf.settings import Settings
from sidestep.protocols.pathvector.engine import PathVectorEngine, PoliciesChanged
from sidestep.protocols.xl.engine import XLEngine


def make_engine(checked: Checked) -> XLEngine | MDVAEngine | PathVectorEngine | OspfEngine:
    config = checked.config
    if config.protocol == "ospf":
        return OspfEngine(_ospf(checked), time.time() - time.monotonic())
    if config.protocol == "xl":
        return _xl(config)
    if config.protocol == "mdva":
        return MDVAEngine(config.name, _options(config))
    return PathVectorEngine(config.name, _options(config), build_policies(config.pathvector))


def settings_changed(old: Config, checked: Checked) -> Iterator[Event]:
    new = checked.config
    if new.protocol == "ospf":
        yield SettingsChanged(_ospf(checked))
    if (old.xl.epsilon, old.xl.adaptive) != (new.xl.epsilon, new.xl.adaptive):
        yield EpsilonChanged(new.xl.epsilon, new.xl.adaptive)
    if _options(old) != _options(new):
        yield OptionsChanged(_options(new))
    if old.pathvector != new.pathvector:
        yield PoliciesChanged(build_policies(new.pathvector))


def is_leaf(config: Config) -> bool:
    """With more interfaces, a router would pass for one until its second neighbor came up."""
    peering = [name for name, each in config.interfaces.items() if not each.passive]
    return config.xl.partition and len(peering) == 1 and not is_pattern(peering[0])


def dialect(config: Config) -> str:
    """What neighbors must have in common. One algebra's weights mean nothing to another."""
    if config.protocol == "pathvector":
        return f"pathvector/{config.pathvector.algebra}"
    return config.protocol


def _options(config: Config) -> Options:
    is_xl = config.protocol == "xl"
    return Options(
        multipath=config.xl.multipath if is_xl else config.mdva.multipath,
        max_stretch=config.mdva.max_stretch,
        reply_timeout=config.timers.reply,
        hold_time=config.timers.hold,
        backups=True,  # The kernel's side leaves them out if they are not wanted.
        forget_after=config.timers.forget,
        max_prefixes=config.limits.prefixes,
        max_routers=config.limits.routers,
    )


def _xl(config: Config) -> XLEngine:
    xl = config.xl
    options = replace(
        _options(config), epsilon=xl.epsilon, adaptive=xl.adaptive, partition=is_leaf(config)
    )
    # The clock is only a good guess at a version above those of the last run.
    return XLEngine(config.name, options, time.time_ns() // 1_000_000 + 1, xl.flood)


def _ospf(checked: Checked) -> Settings:
    ospf, limits = checked.config.ospf, checked.config.limits
    return Settings(
        router_id=parse_id(ospf.router_id),
        area=parse_id(ospf.area),
        is_stub_area=ospf.area_type == "stub",
        names={parse_id(router): name for router, name in ospf.names.items()},
        keys=dict(zip(key_ids(ospf, checked.keys), checked.keys, strict=False)),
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

"""Asks the daemons of a lab that is at rest for their settings, metrics and drains."""

import msgspec

from sidestep.config.filters import interface_settings
from sidestep.config.schema import Config
from sidestep.errors import SidestepError
from sidestep.speakers.registry import SCHEMA
from sidestep_api.client import Client
from sidestep_lab.blueprint import End
from sidestep_lab.chaos.conditions import Announcement, Conditions, Epsilon, Setup
from sidestep_lab.chaos.rules import Rules
from sidestep_lab.netns.lab import Lab

MAX_ROUTES = 200_000  # routers times prefixes; every one is read after every burst


def read_setup(lab: Lab) -> Setup:
    setup = Setup(lab.blueprint, configs=[], announcements=[], epsilons={})
    for router in lab.blueprint.routers:
        with Client(lab.folder.socket(router)) as daemon:
            config, status = _config(daemon), daemon.status()
            if status.prefixes * len(lab.blueprint.routers) > MAX_ROUTES:
                raise SidestepError(f"chaos can check at most {MAX_ROUTES:,} routes in a lab")
            setup.configs.append(config)
            setup.announcements.extend(
                Announcement(each.prefix, router.index, each.cost, each.source == "interface")
                for each in daemon.announced()
            )
            if config.protocol == "xl":
                setup.epsilons[router.index] = Epsilon(status.epsilon, daemon.xl().adaptive)
    return setup


def read_conditions(lab: Lab, rules: Rules) -> Conditions:
    """Raises SidestepError if some operation is only half done."""
    blueprint, working = lab.blueprint, lab.cables_working()
    live = {near for near, _ in blueprint.neighbors(working)}
    metrics: dict[End, int] = {}
    drained_ends: set[End] = set()
    drained_routers: set[int] = set()
    for router in blueprint.routers:
        with Client(lab.folder.socket(router)) as daemon:
            config, maintenance = _config(daemon), daemon.maintenance()
        ends = {end.interface: end for end in blueprint.ends(router)}
        for name, end in ends.items():
            settings = interface_settings(config.interfaces, name)
            metrics[end] = settings.metric if settings else end.metric
        moved = [link for link in maintenance.links if ends.get(link.interface) in live]
        if any(link.metric != rules.max_metric for link in (*moved, *maintenance.router_links)):
            raise _half_done(router.name)
        drained_ends.update(ends[link.interface] for link in moved)
        if maintenance.router_drained:
            drained_routers.add(router.index)
    for cable in blueprint.cables:
        for side, end in enumerate(cable):
            if end in drained_ends and not rules.ends_drained(cable, side) <= drained_ends:
                raise _half_done(blueprint.name(end))
    return Conditions(
        metrics,
        down=frozenset(cable for cable, is_up in enumerate(lab.cables_up()) if not is_up),
        silent=frozenset(cable for cable, loss in enumerate(lab.losses()) if loss == 100),
        drained_ends=frozenset(drained_ends),
        drained_routers=frozenset(drained_routers),
    )


def _config(daemon: Client) -> Config:
    return msgspec.toml.decode(daemon.config(), type=SCHEMA.config)


def _half_done(router: str) -> SidestepError:
    return SidestepError(
        f"{router} is part of the way through a drain; finish or undo it (see `show maintenance`)"
    )

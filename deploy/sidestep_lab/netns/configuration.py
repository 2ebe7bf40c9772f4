"""The configuration file of each of a lab's Sidestep routers."""

import json
from collections.abc import Mapping
from pathlib import Path

from sidestep_lab.blueprint import Blueprint, LabRouter

Settings = dict[str, object]  # by dotted name

_QUICK_OSPF: Settings = {
    "ospf.hello": 1,
    "ospf.retransmit": 1,
    "ospf.min_interval": 0.1,
    "ospf.min_arrival": 0,
    "ospf.settle": 5,
}


def configuration(
    blueprint: Blueprint, router: LabRouter, key: str, state: Path, socket: Path
) -> str:
    """`key` is for XL, MDVA and path-vector. An OSPF lab has its own, or none."""
    general: Settings = {
        "version": 1,
        "name": router.name,
        "protocol": blueprint.protocol,
        "state_directory": str(state),
        "api.socket": str(socket),
    }
    if blueprint.is_native:
        general |= {"authentication.keys": [key], "xl.epsilon": blueprint.epsilon}
    else:
        general |= _ospf(blueprint, router)
    general |= {f"xl.{name}": value for name, value in blueprint.xl.items()}
    general |= blueprint.settings
    prefixes = {_toml(prefix): cost for prefix, cost in router.prefixes.items()}
    parts = [
        _lines(general),
        "[interfaces]\n" + _lines(_interfaces(blueprint, router)),
        "[prefixes]\n" + _lines(prefixes),
    ]
    if policy := router.policy:
        policies = {"algebra": policy.algebra, "default": policy.default}
        policies |= {f"neighbors.{_toml(name)}": text for name, text in policy.neighbors.items()}
        parts.append("[pathvector]\n" + _lines(policies))
    return "\n".join(parts)


def _ospf(blueprint: Blueprint, router: LabRouter) -> Settings:
    ospf = blueprint.ospf
    settings: Settings = {"ospf.router_id": router.address}
    if ospf.key:
        settings |= {"authentication.keys": [ospf.key], "ospf.algorithm": ospf.algorithm}
    else:
        settings["authentication.disabled"] = True
    if not blueprint.stock_timers:
        settings |= {**_QUICK_OSPF, "ospf.dead": ospf.dead}
    if router.name in ospf.listeners:
        settings["ospf.listen_only"] = True
    elif ospf.suppress:
        settings |= {"ospf.suppress": True, "ospf.epsilon": blueprint.epsilon}
    for other in blueprint.routers:
        looks_like_an_id = other.name.replace(".", "").isdecimal()  # and so would be refused
        if not looks_like_an_id:
            settings[f"ospf.names.{_toml(other.address)}"] = other.name
    return settings


def _interfaces(blueprint: Blueprint, router: LabRouter) -> Settings:
    settings: Settings = {"lo.passive": True}
    for end in blueprint.ends(router):
        settings[f"{end.interface}.metric"] = end.metric
        if end.lan:
            priority = blueprint.ospf.priorities.get(router.name, 1)
            settings[f"{end.interface}.ospf.priority"] = priority
        elif not blueprint.is_native:
            settings[f"{end.interface}.ospf.network"] = "point-to-point"
    return settings


def _lines(settings: Mapping[str, object]) -> str:
    return "".join(f"{name} = {_toml(value)}\n" for name, value in settings.items())


def _toml(value: object) -> str:
    """JSON's strings, booleans and lists are TOML's too, but its infinity is not."""
    return str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

"""The settings of OSPF, and what they must have in common with the others."""

import contextlib
import ipaddress
from typing import Annotated, Literal

from msgspec import Meta, Struct

from sidestep.config.protocols import Checked, ProtocolSettings
from sidestep.config.schema import Config, InterfaceSettings
from sidestep.config.settings import SettingError
from sidestep.config.tree import Tree, lookup
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.ospf.lsa import MAX_COST

MIN_SETTLE = 5  # MinLSInterval, which other routers may insist on
ONLY_IPV4 = "OSPFv2 carries only IPv4"
_ONE_AREA = "being an area border is not supported; every interface is in ospf.area"
_UNSUPPORTED = {
    "areas": _ONE_AREA,
    "virtual_link": "virtual links are not supported",
    "virtual_links": "virtual links are not supported",
    "nssa": "an NSSA is not supported",
}


class OspfInterface(Struct, frozen=True):
    network: Literal["broadcast", "point-to-point"] = "broadcast"
    priority: Annotated[int, Meta(ge=0, le=255)] = 1
    # For these, 0 leaves the choice to the [ospf] table.
    hello: Annotated[float, Meta(ge=0, le=65_535)] = 0.0
    dead: Annotated[int, Meta(ge=0, le=65_535)] = 0
    key_id: Annotated[int, Meta(ge=0, le=255)] = 0


class Ospf(Struct, frozen=True):
    router_id: str = ""
    area: str | int = "0.0.0.0"
    area_type: Literal["normal", "stub"] = "normal"
    names: dict[str, str] = {}
    listen_only: bool = False
    hello: Annotated[float, Meta(ge=0.05, le=65_535)] = 10.0
    dead: Annotated[int, Meta(ge=1, le=65_535)] = 40
    retransmit: Annotated[float, Meta(ge=0.1, le=3600)] = 5.0
    min_interval: Annotated[float, Meta(ge=0.01, le=600)] = 5.0
    min_arrival: Annotated[float, Meta(ge=0, le=600)] = 1.0
    settle: Annotated[float, Meta(ge=0, le=3600)] = 15.0
    algorithm: Literal["hmac-sha-256", "md5"] = "hmac-sha-256"
    key_ids: tuple[Annotated[int, Meta(ge=1, le=255)], ...] = ()
    external_type: Annotated[int, Meta(ge=1, le=2)] = 2
    rfc1583: bool = False
    suppress: bool = False
    epsilon: Annotated[float, Meta(ge=0, le=100)] = 0.0

    def cannot_announce(self) -> str:
        """Why this router can make no external routes, or nothing."""
        if self.listen_only:
            return "with ospf.listen_only, this router announces nothing"
        return "a stub area takes no external routes" if self.area_type == "stub" else ""


class OspfSettings(ProtocolSettings[Ospf]):
    name = "ospf"
    table = Ospf
    interface_table = OspfInterface
    fixed = ("router_id", "area", "area_type", "names", "listen_only")

    def check_tree(self, tree: Tree) -> None:
        _refuse_unsupported(tree)

    def check(self, config: Config, keys: tuple[bytes, ...]) -> None:
        _check(config, keys)

    def check_change(self, old: Checked, new: Checked) -> None:
        _check_key_change(old, new)


SETTINGS = OspfSettings()


def parse_id(value: str | int, *setting: str) -> int:
    with contextlib.suppress(ValueError):
        return int(ipaddress.IPv4Address(int(value) if str(value).isdecimal() else value))
    raise SettingError(("ospf", *setting), 'expected the form "192.0.2.1"')


def _refuse_unsupported(tree: Tree) -> None:
    """Before types are checked, which would only say that there is no such setting."""
    for key, cause in _UNSUPPORTED.items():
        if lookup(tree, ("ospf", key)) is not None:
            raise SettingError(("ospf", key), cause)
    if str(lookup(tree, ("ospf", "area_type"))).lower() == "nssa":
        raise SettingError(("ospf", "area_type"), _UNSUPPORTED["nssa"])
    if isinstance(lookup(tree, ("ospf", "area")), list | dict):
        raise SettingError(("ospf", "area"), _ONE_AREA)
    interfaces = tree.get("interfaces")
    for name in interfaces if isinstance(interfaces, dict) else ():
        for setting in (("interfaces", name, "area"), ("interfaces", name, "ospf", "area")):
            if lookup(tree, setting) is not None:
                raise SettingError(setting, _ONE_AREA)


def _check(config: Config, keys: tuple[bytes, ...]) -> None:
    ospf = SETTINGS.of(config)
    if not ospf.router_id or not parse_id(ospf.router_id, "router_id"):
        cause = 'give an ID that no other router has, such as its loopback address: "192.0.2.1"'
        raise SettingError(("ospf", "router_id"), cause)
    if not parse_id(ospf.area, "area") and ospf.area_type == "stub":
        raise SettingError(("ospf", "area_type"), "the backbone, area 0, cannot be a stub")
    if ospf.settle < (least := max(MIN_SETTLE, ospf.min_interval, ospf.min_arrival)):
        cause = f"must be at least {least:g} s, the least time between two LSAs"
        raise SettingError(("ospf", "settle"), cause)
    if ospf.epsilon and not ospf.suppress:
        raise SettingError(("ospf", "epsilon"), "has no effect without ospf.suppress")
    if ospf.suppress and ospf.listen_only:
        raise SettingError(("ospf", "suppress"), "a router that only listens withholds nothing")
    _check_names(ospf)
    _check_keys(ospf, keys)
    _check_hellos(("ospf",), ospf.hello, ospf.dead)
    for name, interface in config.interfaces.items():
        place, own = ("interfaces", name, "ospf"), interface_table(interface)
        if interface.metric > MAX_COST:
            raise SettingError(("interfaces", name, "metric"), f"OSPF allows at most {MAX_COST}")
        _check_hellos(place, own.hello or ospf.hello, own.dead or ospf.dead)
        if own.key_id and own.key_id not in _key_ids(ospf, keys):
            raise SettingError((*place, "key_id"), "no key has this ID; see ospf.key_ids")
    _check_prefixes(config)


def _key_ids(ospf: Ospf, keys: tuple[bytes, ...]) -> tuple[int, ...]:
    return ospf.key_ids or tuple(range(1, len(keys) + 1))


def keys_by_id(checked: Checked) -> dict[int, bytes]:
    ids = _key_ids(SETTINGS.of(checked.config), checked.keys)
    return dict(zip(ids, checked.keys, strict=False))


def interface_table(settings: InterfaceSettings) -> OspfInterface:
    table: OspfInterface = getattr(settings, SETTINGS.name)
    return table


def _check_key_change(old: Checked, new: Checked) -> None:
    """Neighbors know a key by its ID, which by default is its place in the list."""
    before = keys_by_id(old)
    for id, key in keys_by_id(new).items():
        if key in old.keys and before.get(id, key) != key:
            cause = (
                f"ID {id} would pass from one key in use to another, which neighbors would refuse; "
                "list the IDs in the keys' new order, or restart"
            )
            raise SettingError(("ospf", "key_ids"), cause)


def _check_hellos(place: tuple[str, ...], hello: float, dead: int) -> None:
    if hello < 0.05 or (hello > 1 and hello % 1):
        raise SettingError((*place, "hello"), "must be whole seconds, or from 0.05 to 1")
    if dead < 2 * hello:
        raise SettingError((*place, "dead"), f"must be at least twice hello, which is {hello:g}")


def _check_names(ospf: Ospf) -> None:
    taken: set[str] = set()
    for router, name in ospf.names.items():
        parse_id(router, "names", router)
        is_plain = name.isprintable() and 0 < len(name.encode()) <= MAX_NAME_BYTES
        if not is_plain or name in taken or name.replace(".", "").isdecimal():
            cause = "a name must be printable, unlike an ID, and given to one router only"
            raise SettingError(("ospf", "names", router), cause)
        taken.add(name)


def _check_keys(ospf: Ospf, keys: tuple[bytes, ...]) -> None:
    ids = _key_ids(ospf, keys)
    if keys and not len(keys) == len(set(ids)) == len(ids) <= 255:
        cause = f"give a different ID for each key, those in files first; there are {len(keys)}"
        raise SettingError(("ospf", "key_ids"), cause)
    if ospf.algorithm == "md5" and any(len(key) > 16 for key in keys):
        raise SettingError(("authentication",), "an MD5 key has at most 16 bytes")
    # RFC 5709 hashes such a key first, and plain HMAC, which BIRD uses, does not.
    if any(32 < len(key) <= 64 for key in keys):
        cause = "routers differ on an OSPF key of 33 to 64 bytes; try `openssl rand -hex 16`"
        raise SettingError(("authentication",), cause)


def _check_prefixes(config: Config) -> None:
    obstacle = SETTINGS.of(config).cannot_announce()
    for prefix in config.prefixes:
        if obstacle or ":" in prefix:
            raise SettingError(("prefixes", prefix), obstacle or ONLY_IPV4)
    for source in ("connected", "static"):
        if obstacle and getattr(config.redistribute, source).allow:
            raise SettingError(("redistribute", source), obstacle)

"""XL's messages, to and from protobuf."""

import math

from sidestep.peering.auth import PeerError
from sidestep.peering.codec import Kind
from sidestep.peering.fields import checked_metric, checked_name
from sidestep.protocols.prefix import Prefix, is_prefix
from sidestep.protocols.xl.records import (
    DOWN,
    Distances,
    FloorRecord,
    Forgotten,
    LinkId,
    LinkRecord,
    PrefixRecord,
    RouterRecord,
    Update,
)
from sidestep_api.wire.v1 import wire_pb2 as wire

MAX_VERSION = 2**62


def _encode_update(update: Update, out: wire.Update) -> None:
    for (source, target, interface), version, metric in update.links:
        out.links.add(
            source=source, target=target, interface=interface, version=version, metric=metric
        )
    for router, prefix, version, cost in update.prefixes:
        out.prefixes.add(router=router, prefix=prefix, version=version, cost=cost)
    for router, version, epsilon, parent, interface in update.routers:
        out.routers.add(
            router=router,
            version=version,
            epsilon=epsilon,
            parent=parent,
            parent_interface=interface,
        )
    if update.summary is not None:
        out.summary = update.summary
    if update.restarting:
        out.restarting = True
    if update.complete:
        out.complete = True
    for (source, target, interface), metric in update.floors:
        out.floors.add(source=source, target=target, interface=interface, metric=metric)


def _decode_update(update: wire.Update) -> Update:
    return Update(
        tuple(map(_link_record, update.links)),
        tuple(map(_prefix_record, update.prefixes)),
        tuple(map(_router_record, update.routers)),
        tuple(map(_floor_record, update.floors)),
        update.summary if update.HasField("summary") else None,
        update.restarting,
        update.complete,
    )


def _encode_forgotten(forgotten: Forgotten, out: wire.Forgotten) -> None:
    out.routers.extend(forgotten.routers)
    for record in forgotten.prefixes:
        out.prefixes.add(**record._asdict())


def _decode_forgotten(forgotten: wire.Forgotten) -> Forgotten:
    routers, prefixes = forgotten.routers, forgotten.prefixes
    return Forgotten(tuple(map(checked_name, routers)), tuple(map(_prefix_record, prefixes)))


def _link(record: wire.LinkRecord) -> LinkId:
    return LinkId(
        checked_name(record.source), checked_name(record.target), checked_name(record.interface)
    )


def _link_record(record: wire.LinkRecord) -> LinkRecord:
    return LinkRecord(_link(record), _version(record.version), checked_metric(record.metric, DOWN))


def _floor_record(record: wire.LinkRecord) -> FloorRecord:
    return FloorRecord(_link(record), checked_metric(record.metric, DOWN))


def _prefix_record(record: wire.PrefixRecord) -> PrefixRecord:
    if not is_prefix(record.prefix) or record.cost > DOWN:
        raise PeerError("it sent a malformed prefix")
    router, version = checked_name(record.router), _version(record.version)
    return PrefixRecord(router, Prefix(record.prefix), version, record.cost)


def _router_record(record: wire.RouterRecord) -> RouterRecord:
    if not 0 <= record.epsilon < math.inf:
        raise PeerError(f"it sent an epsilon of {record.epsilon}")
    parent = (
        (checked_name(record.parent), checked_name(record.parent_interface))
        if record.parent
        else ()
    )
    return RouterRecord(
        checked_name(record.router), _version(record.version), record.epsilon, *parent
    )


def _encode_distances(distances: Distances, out: wire.Distances) -> None:
    out.routers.update(distances.routers)


def _decode_distances(distances: wire.Distances) -> Distances:
    routers = distances.routers
    return Distances(tuple((checked_name(router), routers[router]) for router in sorted(routers)))


def _version(version: int) -> int:
    if not 0 < version <= MAX_VERSION:
        raise PeerError(f"it sent a record with version {version}")
    return version


KINDS = (
    Kind("update", Update, _encode_update, _decode_update),
    Kind("distances", Distances, _encode_distances, _decode_distances),
    Kind("forgotten", Forgotten, _encode_forgotten, _decode_forgotten),
)

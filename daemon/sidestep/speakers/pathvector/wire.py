"""Path-vector's messages, to and from protobuf."""

from sidestep.peering.auth import PeerError
from sidestep.peering.codec import Kind
from sidestep.peering.fields import checked_name, checked_prefixes
from sidestep.protocols.pathvector.messages import MAX_PATH, MAX_WEIGHT_BYTES, Offer, Paths
from sidestep_api.wire.v1 import wire_pb2 as wire


def _encode_paths(paths: Paths, out: wire.Paths) -> None:
    for prefixes, weight, path, drained in paths.offers:
        out.offers.add(prefixes=prefixes, weight=weight, path=path, drained=drained)
    out.withdrawn.extend(paths.withdrawn)
    out.complete = paths.complete


def _decode_paths(paths: wire.Paths) -> Paths:
    offers = tuple(map(_offer, paths.offers))
    return Paths(offers, checked_prefixes(paths.withdrawn), paths.complete)


def _offer(offer: wire.Offer) -> Offer:
    if not offer.drained // 2 < len(offer.path) <= MAX_PATH:
        raise PeerError(f"it sent a path of {len(offer.path)} routers, {offer.drained} drained")
    if len(offer.weight.encode()) > MAX_WEIGHT_BYTES:
        raise PeerError("it sent a weight that is too long")
    path = tuple(map(checked_name, offer.path))
    return Offer(checked_prefixes(offer.prefixes), offer.weight, path, offer.drained)


KINDS = (Kind("paths", Paths, _encode_paths, _decode_paths),)

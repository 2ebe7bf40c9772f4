"""MDVA's messages, to and from protobuf."""

from sidestep.peering import codec
from sidestep.peering.auth import PeerError
from sidestep.peering.fields import checked_prefixes
from sidestep.protocols.mdva.messages import (
    UNREACHABLE,
    Entry,
    Greeting,
    Kind,
    Resignation,
    Vectors,
)
from sidestep_api.wire.v1 import wire_pb2 as wire

_ENTRY_KINDS = tuple(Kind)


def _encode_greeting(greeting: Greeting, out: wire.Greeting) -> None:
    out.recovering = greeting.recovering


def _encode_vectors(vectors: Vectors, out: wire.Vectors) -> None:
    if vectors.entries:
        kinds, prefixes, distances = zip(*vectors.entries, strict=True)
        out.kinds.extend(kinds)
        out.prefixes.extend(prefixes)
        out.distances.extend(distances)
    out.complete = vectors.complete


def _decode_vectors(vectors: wire.Vectors) -> Vectors:
    kinds, distances = vectors.kinds, vectors.distances
    if not len(kinds) == len(vectors.prefixes) == len(distances):
        raise PeerError("it sent an incomplete entry")
    if max(kinds, default=0) >= len(_ENTRY_KINDS) or max(distances, default=0) > UNREACHABLE:
        raise PeerError("it sent an entry of an unknown kind, or too great a distance")
    prefixes = checked_prefixes(vectors.prefixes)
    entries = map(Entry, (_ENTRY_KINDS[kind] for kind in kinds), prefixes, distances)
    return Vectors(tuple(entries), vectors.complete)


KINDS = (
    codec.Kind("greeting", Greeting, _encode_greeting, lambda field: Greeting(field.recovering)),
    codec.Kind("vectors", Vectors, _encode_vectors, _decode_vectors),
    codec.Kind("resignation", Resignation, lambda message, out: None, lambda field: Resignation()),
)

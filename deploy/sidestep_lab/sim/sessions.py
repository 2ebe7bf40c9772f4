"""Attaches an engine by sessions, which carry its messages whole and in order."""

from functools import lru_cache

from sidestep.graph.topology import MAX_METRIC
from sidestep.peering.codec import Codec
from sidestep.protocols.engine import (
    Adjacency,
    Effect,
    Event,
    Message,
    NeighborDown,
    NeighborUp,
    PrefixesChanged,
    Received,
)
from sidestep.protocols.prefix import Prefix
from sidestep.speakers.mdva.wire import KINDS as MDVA
from sidestep.speakers.pathvector.wire import KINDS as PATH_VECTOR
from sidestep.speakers.xl.wire import KINDS as XL
from sidestep_lab.sim.attachment import Attachment

CODEC = Codec((*XL, *MDVA, *PATH_VECTOR))
FRAMING = 36  # bytes: a frame's length, and its HMAC


class Sessions(Attachment):
    max_metric = MAX_METRIC

    def announce(self, prefix: Prefix) -> Event:
        return PrefixesChanged({prefix: 0})

    def link_up(self, adjacency: Adjacency, metric: int, far_interface: str) -> list[Event]:
        return [NeighborUp(adjacency, metric, far_interface)]

    def link_down(self, adjacency: Adjacency, has_carrier: bool) -> Event:
        return NeighborDown(adjacency, may_forward=has_carrier)

    def metric_key(self, adjacency: Adjacency) -> Adjacency:
        return adjacency

    def incoming(self, adjacency: Adjacency, message: Message) -> Event:
        return Received(adjacency, message)

    def outgoing(self, effects: list[Effect]) -> list[Effect]:
        return effects

    def size(self, message: Message) -> int:
        size = message.size()
        return FRAMING + (_encoded_size(message) if size is None else size)


@lru_cache(4096)  # Router after router passes on the same news, and encoding it is slow.
def _encoded_size(message: Message) -> int:
    return len(CODEC.encode(message))

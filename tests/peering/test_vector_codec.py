import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.peering.auth import PeerError
from sidestep.peering.session import MAX_FRAME
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import (
    ENTRIES_PER_MESSAGE,
    UNREACHABLE,
    Entry,
    Greeting,
    Kind,
    Vectors,
)
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.pathvector.messages import Offer, Paths
from sidestep.protocols.prefix import parse_prefix
from sidestep_api.wire.v1 import wire_pb2 as wire
from sidestep_lab.sim.sessions import CODEC

PREFIX = parse_prefix("2001:db8::/32")
VECTORS = Vectors(tuple(Entry(kind, PREFIX, 5 + kind) for kind in Kind), complete=True)
PATHS = Paths((Offer((PREFIX,), "7", ("b", "c"), 1),), (parse_prefix("10.0.0.0/8"),), True)


@pytest.mark.parametrize(
    "frame",
    [
        {"vectors": {"kinds": [0], "prefixes": [PREFIX]}},
        {"vectors": {"kinds": [4], "prefixes": [PREFIX], "distances": [1]}},
        {"vectors": {"kinds": [0], "prefixes": [PREFIX], "distances": [UNREACHABLE + 1]}},
        {"vectors": {"kinds": [0], "prefixes": [b"\x0a\0\0\1\x08"], "distances": [1]}},
        {"paths": {"offers": [{"prefixes": [PREFIX], "path": []}]}},
        {"paths": {"offers": [{"prefixes": [PREFIX], "path": ["b"], "drained": 2}]}},
        {"paths": {"offers": [{"prefixes": [PREFIX], "path": ["b"], "weight": "9" * 256}]}},
        {"paths": {"withdrawn": [b""]}},
    ],
)
def test_an_entry_that_is_out_of_range_is_the_peers_fault(frame):
    with pytest.raises(PeerError):
        CODEC.decode(wire.Frame(**frame).SerializeToString())


def test_the_fullest_message_fits_in_a_frame():
    entries = (Entry(Kind.HELD, PREFIX, UNREACHABLE),) * ENTRIES_PER_MESSAGE
    assert len(CODEC.encode(Vectors(entries))) < MAX_FRAME


@pytest.mark.parametrize(("message", "kind"), [(VECTORS, MDVAEngine), (PATHS, PathVectorEngine)])
@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(at=st.integers(0, 90), junk=st.binary(max_size=2), cut=st.integers(0, 2))
def test_a_damaged_frame_is_refused_or_is_safe_for_the_engine(message, kind, at, junk, cut):
    sound = CODEC.encode(message)
    assert CODEC.decode(sound) == message
    try:
        damaged = CODEC.decode(sound[:at] + junk + sound[at + cut :])
    except PeerError:
        return
    engine, link = kind("a", Options()), e.Adjacency("b", "e0")
    engine.handle([e.NeighborUp(link, 1, "e0"), e.Received(link, Greeting())], 0)
    engine.handle([e.Received(link, damaged)] if damaged else [], 0)
    engine.handle([e.NeighborDown(link)], 0)
    assert not engine.reached(10)

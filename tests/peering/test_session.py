"""Two sessions joined by hand, so that the bytes between them can be recorded and changed."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.maintenance.messages import Jump, Jumped
from sidestep.peering.auth import WRONG_KEY, Keyring, PeerError
from sidestep.protocols.prefix import parse_prefix
from sidestep.protocols.xl.records import LinkId, LinkRecord, PrefixRecord, RouterRecord, Update
from sidestep_lab.sim.sessions import CODEC
from tests.peering.ends import End, in_a_loop, shake_hands

QUICK = settings(max_examples=300, derandomize=True, deadline=None, database=None)
LINK = LinkId("a", "b", "eth0")
UPDATE = Update(
    (LinkRecord(LINK, 7, 10),),
    (PrefixRecord("a", parse_prefix("10.0.0.0/8"), 3, 0),),
    (RouterRecord("a", 1, 0.5),),
)


@in_a_loop
def test_messages_arrive_in_order_however_the_stream_is_cut():
    a, b = shake_hands(End("a", b"key"), End("b", b"key"))
    for message in (UPDATE, Jump(False)):
        a.session.send(message)
    for byte in b"".join(a.outgoing[2:]):
        b.session.data_received(bytes([byte]))
    assert (a.neighbor, b.neighbor, b.messages) == ("b", "a", [UPDATE, Jump(False)])


@pytest.mark.parametrize(
    ("ours", "theirs", "accepted"),
    [
        ([b"old", b"new"], [b"new", b"old"], True),
        ([b"old", b"new"], [b"old"], True),
        ([], [], True),
        ([b"old"], [b"new"], False),
        ([b"old"], [], False),
    ],
)
@in_a_loop
def test_a_session_opens_only_with_a_shared_key(ours, theirs, accepted):
    a, _ = shake_hands(End("a", *ours), End("b", *theirs))
    assert (a.neighbor, a.fault) == (("b", None) if accepted else (None, WRONG_KEY))


@in_a_loop
def test_a_recorded_session_cannot_be_played_back():
    a, _ = shake_hands(End("a", b"key"), End("b", b"key"))
    a.session.send(Jump(False))
    later = End("b", b"key")
    later.session.data_received(b"".join(a.outgoing))
    assert (later.neighbor, later.messages, later.fault) == (None, [], WRONG_KEY)


@in_a_loop
def test_a_stranger_that_sends_our_own_frames_back_is_not_authenticated():
    a = End("a", b"key")
    for frame in a.outgoing:  # It grows by what a sends in answer.
        a.session.data_received(frame)
    assert (a.neighbor, a.fault) == (None, "it sent our own hello back")


@in_a_loop
def test_a_repeated_frame_ends_the_session():
    a, b = shake_hands(End("a", b"key"), End("b", b"key"))
    a.session.send(Jumped(5))
    b.session.data_received(a.outgoing[2] * 2)
    assert (b.messages, b.fault) == ([Jumped(5)], WRONG_KEY)


@pytest.mark.parametrize(
    ("difference", "reason"),
    [({"version": 2}, "wire version 2, and we speak 1"), ({"protocol": "mdva"}, "it runs mdva")],
)
@in_a_loop
def test_another_version_or_protocol_is_refused_by_name(difference, reason):
    a, _ = shake_hands(End("a", b"key"), End("b", b"key", **difference))
    assert reason in a.fault


@in_a_loop
def test_a_long_frame_is_refused_from_its_length_alone():
    a = End("a", b"key")
    a.session.data_received((5000).to_bytes(4))
    assert "too long" in a.fault


def test_a_hello_is_valid_only_from_the_address_that_sent_it():
    keyring = Keyring([b"key"])
    sealed = keyring.seal_hello(bytes(16), b"hello")
    assert keyring.open_hello(bytes(16), sealed) == b"hello"
    with pytest.raises(PeerError):
        keyring.open_hello(b"\1" * 16, sealed)


@pytest.mark.parametrize(
    "update",
    [
        Update(links=(LinkRecord(LINK, 1, 0),)),
        Update(links=(LinkRecord(LINK, 2**63, 1),)),
        Update(links=(LinkRecord(LINK._replace(source="x" * 256), 1, 1),)),
        Update(prefixes=(PrefixRecord("a", bytes([10, 0, 0, 1, 8]), 1, 0),)),
        Update(prefixes=(PrefixRecord("a", bytes([10, 0, 0, 0, 33]), 1, 0),)),
        Update(routers=(RouterRecord("a", 1, float("nan")),)),
    ],
)
def test_a_record_that_is_out_of_range_is_the_peers_fault(update):
    with pytest.raises(PeerError):
        CODEC.decode(CODEC.encode(update))


@QUICK
@given(st.integers(0, len(CODEC.encode(UPDATE))), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_frame_is_refused_or_is_a_message_that_survives_the_wire(at, junk, cut):
    frame = CODEC.encode(UPDATE)
    with contextlib.suppress(PeerError):
        message = CODEC.decode(frame[:at] + junk + frame[at + cut :])
        assert message is None or CODEC.decode(CODEC.encode(message)) == message

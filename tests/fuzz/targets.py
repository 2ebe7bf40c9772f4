"""The harnesses. Each takes bytes, and raises if a promise is broken."""

import asyncio
import contextlib
import functools
import random

from sidestep.peering import codec
from sidestep.peering.auth import Keyring, PeerError
from sidestep.peering.session import MAX_FRAME, MAX_OPENING
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep_api.wire.v1.wire_pb2 import Hello
from sidestep_lab.sim.sessions import CODEC
from tests.fuzz import ospf
from tests.fuzz.choices import Choices
from tests.fuzz.engines import Harness
from tests.fuzz.forgery import Forger
from tests.fuzz.victim import over_the_wire
from tests.peering.ends import End

KEYS = Keyring([b"key"])
SOURCE = bytes(16)
HELLO = Hello(version=1, protocol="xl", router="b", interface="eth0", heard=["a"])


def hello(data):
    """From a stranger, and then from a neighbor with the key."""
    try:
        KEYS.open_hello(SOURCE, data)
    except PeerError:
        pass
    else:
        raise AssertionError("a hello passed without the key")
    with contextlib.suppress(PeerError):
        heard = codec.decode_hello(KEYS.open_hello(SOURCE, KEYS.seal_hello(SOURCE, data)), "xl")
        assert (heard.version, heard.protocol) == (codec.WIRE_VERSION, "xl")
        assert all(0 < len(k.encode()) <= MAX_NAME_BYTES for k in (heard.router, heard.interface))


def frame(data):
    """Whatever is accepted may be passed on, so it must be accepted again."""
    try:
        message = CODEC.decode(data)
    except PeerError:
        return
    if message:
        over_the_wire(message)


def session(data):
    _loop().run_until_complete(_converse(Choices(data)))


@functools.cache
def _loop():
    return asyncio.new_event_loop()


async def _converse(choices):
    """Someone between two ends cuts, changes, repeats and reflects what the second one sends."""
    has_key = not choices.flag(4)
    ours, theirs = End("a", b"key"), End("b", b"key" if has_key else b"guess")
    theirs.session.data_received(ours.outgoing[0])
    meant, passed = [], 0
    while choices and ours.fault is None:
        data = b""
        match choices.below(10):
            case 0 | 1 | 2 | 3:
                data = b"".join(theirs.outgoing[passed : passed + 1])
                passed += bool(data)
            case 4 | 5:
                meant.append(Forger(choices).message())
                theirs.session.send(meant[-1])
            case 6:
                data = choices.pick(theirs.outgoing)
            case 7:
                data = choices.pick(ours.outgoing)
            case 8:
                body = choices.take(choices.below(64))
                data = len(body).to_bytes(4) + body
            case 9:
                data = choices.take(choices.below(8))
        if data and choices.flag(16):
            at = choices.below(len(data))
            data = data[:at] + choices.take(1) + data[at + 1 :]
        cut = choices.below(len(data) + 1)
        for part in (data[:cut], data[cut:]):
            if ours.fault is None:
                ours.session.data_received(part)
        most = MAX_FRAME if ours.neighbor else MAX_OPENING
        assert ours.fault or len(ours.session._buffer) < most + 4
    assert ours.neighbor in (None, "b" if has_key else None)
    assert ours.messages == meant[: len(ours.messages)]
    for end in (ours, theirs):
        end.session.close()


def _engine(protocol):
    return lambda data: Harness(protocol, data).run()


TARGETS = {
    "hello": hello,
    "session": session,
    "frame": frame,
    **{protocol: _engine(protocol) for protocol in ("xl", "mdva", "pathvector")},
    "ospf-packet": ospf.packet,
    "ospf": ospf.engine,
}


def sample(target, seed):
    """An input that is the same in each run. They also begin the fuzzer's corpus."""
    if target == "ospf-packet":
        return ospf.sample_packet(seed)
    chance = random.Random(seed)
    data = chance.randbytes(chance.randrange(50, 600))
    if target not in ("hello", "frame"):
        return data
    valid = CODEC.encode(Forger(Choices(data)).message())
    valid = HELLO.SerializeToString() if target == "hello" else valid
    at = chance.randrange(len(valid) + 1)
    return valid[:at] + data[: chance.randrange(3)] + valid[at + chance.randrange(3) :]

"""The only internal names that these tests use. Update this file when they move."""

from sidestep.peering.codec import decode_hello
from sidestep_api.wire.v1.wire_pb2 import Frame
from sidestep_lab.sim.sessions import CODEC

__all__ = ["Frame", "read_hello", "through_codec"]


def through_codec(frame):
    """A frame's bytes, after they have become the daemon's own message and been encoded again."""
    return CODEC.encode(CODEC.decode(frame))


def read_hello(payload, protocol):
    """The protobuf message, if a daemon that runs this protocol accepts it."""
    return decode_hello(payload, protocol)

"""The bodies of the five kinds of packet (appendix A.3). `envelope` adds their common header."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from sidestep.protocols.ospf.lsa import HEADER, Header, Key, Malformed, read_header

TAKES_EXTERNALS, IS_NSSA = 0x02, 0x08  # options: the E and N bits
MASTER, MORE, INITIAL = 1, 2, 4

_HELLO = struct.Struct("!IHBBIII")
_DESCRIPTION = struct.Struct("!HBBI")
REQUESTED = struct.Struct("!III")
BEFORE_ENTRIES = _DESCRIPTION.size  # the most bytes, in all but a hello


class Hello(NamedTuple):
    mask: int
    interval: int
    options: int
    priority: int
    dead: int
    designated: int
    backup: int
    neighbors: Sequence[int]


class Description(NamedTuple):
    mtu: int
    options: int
    flags: int
    sequence: int
    headers: Sequence[Header]


class Request(NamedTuple):
    keys: Sequence[Key]


class Update(NamedTuple):
    lsas: Sequence[bytes]


class Acknowledgement(NamedTuple):
    headers: Sequence[Header]


Packet = Hello | Description | Request | Update | Acknowledgement


def encode(packet: Packet) -> tuple[int, bytes]:
    """Its type, and its body."""
    match packet:
        case Hello():
            heard = b"".join(router.to_bytes(4) for router in packet.neighbors)
            return 1, _HELLO.pack(*packet[:-1]) + heard
        case Description():
            return 2, _DESCRIPTION.pack(*packet[:-1]) + _pack_headers(packet.headers)
        case Request():
            return 3, b"".join(REQUESTED.pack(*key) for key in packet.keys)
        case Update():
            return 4, len(packet.lsas).to_bytes(4) + b"".join(packet.lsas)
        case Acknowledgement():
            return 5, _pack_headers(packet.headers)


def decode(kind: int, body: bytes) -> Packet:
    """Raises Malformed. The LSAs of an update are only told apart, so that one can fail alone."""
    try:
        match kind:
            case 1:
                heard = [each for (each,) in struct.iter_unpack("!I", body[_HELLO.size :])]
                return Hello._make((*_HELLO.unpack_from(body), heard))
            case 2:
                headers = _headers(body[_DESCRIPTION.size :])
                return Description._make((*_DESCRIPTION.unpack_from(body), headers))
            case 3:
                return Request([Key(*each) for each in REQUESTED.iter_unpack(body)])
            case 4:
                return Update(_split(body))
            case 5:
                return Acknowledgement(_headers(body))
    except struct.error:
        raise Malformed("a packet is cut short") from None
    raise Malformed(f"OSPF has no packet of type {kind}")


def _pack_headers(headers: Sequence[Header]) -> bytes:
    return b"".join(HEADER.pack(*header) for header in headers)


def _headers(data: bytes) -> list[Header]:
    return [read_header(data, offset) for offset in range(0, len(data), HEADER.size)]


def _split(body: bytes) -> list[bytes]:
    lsas, offset = [], 4
    for _ in range(struct.unpack_from("!I", body)[0]):
        (length,) = struct.unpack_from("!18xH", body, offset)
        if not HEADER.size <= length <= len(body) - offset:
            raise Malformed("an LSA's length does not fit its packet")
        lsas.append(body[offset : offset + length])
        offset += length
    return lsas

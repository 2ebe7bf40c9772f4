"""The header of every packet, with its checksum or its digest (appendix D; RFC 5709)."""

import hashlib
import hmac
import struct
from typing import NamedTuple

from sidestep.protocols.ospf.addresses import dotted
from sidestep.protocols.ospf.lsa import Malformed
from sidestep.protocols.ospf.settings import Settings

DIGEST_SIZES = {"md5": 16, "hmac-sha-256": 32}
_HEADER = struct.Struct("!BBHIIHHxxBBI")
OVERHEAD = 20 + _HEADER.size + max(DIGEST_SIZES.values())  # with the IP header
_NONE, _PASSWORD, _DIGEST = 0, 1, 2
_APAD = bytes.fromhex("878fe1f3") * 8


class Mismatch(Exception):
    """A packet is well formed, but its sender's settings do not agree with ours."""


class Opened(NamedTuple):
    router: int
    kind: int
    sequence: int  # against replay; 0 without a key
    body: bytes


def seal(settings: Settings, key_id: int | None, sequence: int, kind: int, body: bytes) -> bytes:
    """Without `key_id`, it is signed by the first key."""
    start = 2, kind, _HEADER.size + len(body), settings.router_id, settings.area
    if not settings.keys:
        checksum = 0xFFFF - _sum(_HEADER.pack(*start, 0, _NONE, 0, 0, 0) + body)
        return _HEADER.pack(*start, checksum, _NONE, 0, 0, 0) + body
    if key_id is None or key_id not in settings.keys:
        key_id = next(iter(settings.keys))
    size = DIGEST_SIZES[settings.algorithm]
    packet = _HEADER.pack(*start, 0, _DIGEST, key_id, size, sequence) + body
    return packet + _digest(settings.algorithm, settings.keys[key_id], packet)


def unseal(settings: Settings, data: bytes) -> Opened:
    """Raises Malformed or Mismatch. What follows the packet, such as RFC 5613's, is ignored."""
    if len(data) < _HEADER.size:
        raise Malformed("a packet is cut short")
    header = _HEADER.unpack_from(data)
    version, kind, length, router, area, _, scheme, key_id, size, sequence = header
    if version != 2 or not _HEADER.size <= length <= len(data) or not router:
        raise Malformed("a packet's version, length or router ID is wrong")
    packet = data[:length]
    if scheme != _DIGEST and _sum(packet[:16] + packet[_HEADER.size :]) != 0xFFFF:
        raise Malformed("a packet's checksum is wrong")
    if scheme != (_DIGEST if settings.keys else _NONE):
        raise Mismatch(f"authentication mismatch: {_other_scheme(scheme)}")
    if settings.keys:
        if size != DIGEST_SIZES[settings.algorithm]:
            raise Mismatch(
                f"authentication mismatch: a digest of {size} bytes is not {settings.algorithm}"
            )
        if key_id not in settings.keys:
            raise Mismatch(f"authentication failed: key ID {key_id} is not in ospf.key_ids")
        expected = _digest(settings.algorithm, settings.keys[key_id], packet)
        if not hmac.compare_digest(expected, data[length : length + size]):
            raise Mismatch(f"authentication failed: key {key_id} differs from ours")
    if area != settings.area:
        raise Mismatch(
            f"area mismatch: received {dotted(area)}, configured {dotted(settings.area)}; "
            "virtual links and being an area border are not supported"
        )
    return Opened(router, kind, sequence if settings.keys else 0, packet[_HEADER.size :])


def _other_scheme(scheme: int) -> str:
    if scheme == _NONE:
        return "it does not authenticate its packets, and we do"
    if scheme == _DIGEST:
        return "it authenticates its packets, and we have no key"
    name = "a plain password" if scheme == _PASSWORD else f"authentication of type {scheme}"
    return f"it uses {name}, which is not supported"


def _sum(data: bytes) -> int:
    """The one's-complement sum of 16-bit words, which is the remainder by 65,535."""
    return int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF or 0xFFFF


def _digest(algorithm: str, key: bytes, packet: bytes) -> bytes:
    if algorithm == "md5":
        return hashlib.md5(packet + key.ljust(16, b"\0")).digest()
    key = hashlib.sha256(key).digest() if len(key) > len(_APAD) else key
    return hmac.digest(key, packet + _APAD, "sha256")

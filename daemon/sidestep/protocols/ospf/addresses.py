"""IPv4 addresses and router IDs, which are plain integers here."""

from sidestep.protocols.prefix import Prefix, prefix_length

ALL_ROUTERS, ALL_DESIGNATED = 0xE0000005, 0xE0000006
HOST = 0xFFFFFFFF


def dotted(address: int) -> str:
    return f"{address >> 24}.{address >> 16 & 255}.{address >> 8 & 255}.{address & 255}"


def format_subnet(address: int, mask: int) -> str:
    return f"{dotted(address & mask)}/{mask.bit_count()}"


def mask_of(length: int) -> int:
    return HOST ^ (HOST >> length)


def prefix_at(address: int, length: int) -> Prefix:
    return Prefix(((address & mask_of(length)) << 8 | length).to_bytes(5))


def address_and_mask(prefix: Prefix) -> tuple[int, int]:
    return int.from_bytes(prefix[:4]), mask_of(prefix_length(prefix))


def routable(address: int, mask: int) -> Prefix | None:
    """None for a mask with gaps, and for loopback, multicast and reserved addresses."""
    length, first_octet = mask.bit_count(), (address & mask) >> 24
    if mask != mask_of(length) or (length >= 8 and (first_octet == 127 or first_octet >= 224)):
        return None
    return prefix_at(address, length)


def is_unicast(address: int) -> bool:
    return 0 < address >> 24 < 224 and address >> 24 != 127

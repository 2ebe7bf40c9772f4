"""IPv4 addresses as numbers. `ipaddress` is several times slower, and a dump has many."""

import re
from functools import lru_cache

from sidestep.protocols.ospf.addresses import mask_of

_DOTTED = re.compile(r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})", re.ASCII)


@lru_cache(4096)  # Most are router IDs, which come again and again.
def parse_address(text: str) -> int | None:
    if not (match := _DOTTED.fullmatch(text)):
        return None
    a, b, c, d = map(int, match.groups())
    return a << 24 | b << 16 | c << 8 | d if a | b | c | d < 256 else None


@lru_cache(256)
def parse_mask(text: str) -> int | None:
    """The mask that "/24", "24" or "255.255.255.0" stands for."""
    if re.fullmatch(r"/?\d{1,2}", text, re.ASCII):
        length = int(text.lstrip("/"))
        return mask_of(length) if length <= 32 else None
    mask = parse_address(text)
    return mask if mask is not None and mask == mask_of(mask.bit_count()) else None

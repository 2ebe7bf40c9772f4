"""IP prefixes as packed bytes: the address, then one byte of length.

A router may hold hundreds of thousands. This form is small, hashes quickly, and goes to the
wire and to the kernel unchanged.
"""

import contextlib
import ipaddress
import re
from typing import NewType

Prefix = NewType("Prefix", bytes)
_IPV4 = re.compile(r"N\.N\.N\.N/N".replace("N", "(0|[1-9][0-9]{0,2})"))


def parse_prefix(text: str, *, mask: bool = False) -> Prefix:
    """Raise ValueError for anything but a prefix; host bits are an error unless masked."""
    if match := _IPV4.fullmatch(text):  # Five times as quick, for those who give a whole table.
        with contextlib.suppress(ValueError):
            if is_prefix(packed := bytes(map(int, match.groups()))):
                return Prefix(packed)
    network = ipaddress.ip_network(text, strict=not mask)
    return Prefix(network.network_address.packed + bytes([network.prefixlen]))


def format_prefix(prefix: Prefix) -> str:
    if is_ipv4(prefix):
        return "{}.{}.{}.{}/{}".format(*prefix)
    return f"{ipaddress.ip_address(prefix[:-1])}/{prefix_length(prefix)}"


def prefix_length(prefix: Prefix) -> int:
    return prefix[-1]


def is_ipv4(prefix: Prefix) -> bool:
    return len(prefix) == 5


def is_prefix(packed: bytes) -> bool:
    if len(packed) not in (5, 17):
        return False
    host_bits = 8 * (len(packed) - 1) - packed[-1]
    return host_bits >= 0 and int.from_bytes(packed[:-1]) % (1 << host_bits) == 0


def prefix_order(prefix: Prefix) -> tuple[int, Prefix]:
    """A sort key: IPv4 first, then by address."""
    return len(prefix), prefix

"""Which interfaces a name or pattern means, and which prefixes may be redistributed."""

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple

from sidestep.config.schema import InterfaceSettings, Redistribution
from sidestep.protocols.prefix import Prefix, parse_prefix, prefix_length


def is_pattern(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def interface_settings(
    interfaces: Mapping[str, InterfaceSettings], name: str
) -> InterfaceSettings | None:
    """Its own, or else those of the longest pattern that it fits."""
    if name in interfaces:
        return interfaces[name]
    fitting = [each for each in interfaces if is_pattern(each) and fnmatchcase(name, each)]
    if not fitting:
        return None
    settings = interfaces[min(fitting, key=lambda each: (-len(each), each))]
    return type(settings)(passive=True) if name == "lo" else settings


class Range(NamedTuple):
    """The prefixes within one, of some lengths."""

    within: Prefix
    shortest: int
    longest: int

    def holds(self, prefix: Prefix) -> bool:
        is_same_family = len(prefix) == len(self.within)
        if not (is_same_family and self.shortest <= prefix_length(prefix) <= self.longest):
            return False
        host_bits = 8 * (len(prefix) - 1) - prefix_length(self.within)
        return not (int.from_bytes(prefix[:-1]) ^ int.from_bytes(self.within[:-1])) >> host_bits


def parse_range(text: str) -> Range:
    match = re.fullmatch(r"([^{}\s]+)(?:\{(\d{1,3}),(\d{1,3})\})?", text)
    if not match:
        raise ValueError('expected a range such as "10.0.0.0/8" or "10.0.0.0/8{16,24}"')
    within = parse_prefix(match[1])
    bits, length = 8 * (len(within) - 1), prefix_length(within)
    found = Range(within, int(match[2] or length), int(match[3] or bits))
    if not length <= found.shortest <= found.longest <= bits:
        raise ValueError(f"the lengths in {text} must rise from {length} to at most {bits}")
    return found


_UNROUTABLE = {
    parse_range("127.0.0.0/8"): "loopback",
    parse_range("224.0.0.0/4"): "multicast",
    parse_range("::1/128"): "loopback",
    parse_range("fe80::/10"): "link-local",
    parse_range("ff00::/8"): "multicast",
}
_FIRST_BYTES = {0, 127, *range(224, 256)}  # of those


def parse_routable(text: str) -> Prefix:
    """A prefix to announce. Every router would install it, even one that means nothing there."""
    prefix = parse_prefix(text)
    for each, kind in _UNROUTABLE.items() if prefix[0] in _FIRST_BYTES else ():
        if each.holds(prefix):
            raise ValueError(f"{text} is {kind}, and cannot be announced")
    return prefix


def redistributed(rule: Redistribution, prefixes: Iterable[Prefix]) -> dict[Prefix, int]:
    allow, deny = list(map(parse_range, rule.allow)), list(map(parse_range, rule.deny))
    return {
        prefix: rule.cost
        for prefix in prefixes
        if any(each.holds(prefix) for each in allow) and not any(k.holds(prefix) for k in deny)
    }

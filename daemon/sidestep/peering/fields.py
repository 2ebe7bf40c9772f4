"""Checks on the fields of a decoded frame."""

from collections.abc import Iterable
from functools import lru_cache
from typing import cast

from sidestep.graph.topology import MAX_METRIC
from sidestep.peering.auth import PeerError
from sidestep.protocols.engine import MAX_NAME_BYTES
from sidestep.protocols.prefix import Prefix, is_prefix


@lru_cache(4096)  # so that the records of one router share one string
def checked_name(name: str) -> str:
    if not 0 < len(name.encode()) <= MAX_NAME_BYTES:
        raise PeerError("it sent a name that is empty or too long")
    return name


def checked_metric(metric: int, highest: int = MAX_METRIC) -> int:
    if not 0 < metric <= highest:
        raise PeerError(f"it sent a metric of {metric}")
    return metric


def checked_prefixes(packed: Iterable[bytes]) -> tuple[Prefix, ...]:
    prefixes = tuple(packed)
    if not all(map(is_prefix, prefixes)):
        raise PeerError("it sent a malformed prefix")
    return cast(tuple[Prefix, ...], prefixes)

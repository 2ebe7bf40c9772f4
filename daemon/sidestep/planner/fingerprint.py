"""A short record of the network that a plan was made for, to notice later that it has changed."""

import zlib
from collections.abc import Collection

from sidestep.graph.topology import Topology


def fingerprint(topology: Topology, changing: Collection[int]) -> dict[str, str]:
    """A checksum of each router's links, leaving out the metrics of those that the plan changes."""
    links: dict[str, list[str]] = {router: [] for router in topology.routers}
    for position, link in enumerate(topology.links):
        links[link.source].append(f"{link.target} {0 if position in changing else link.metric}")
    for router in topology.overloaded:
        links[router].append("overloaded")
    return {router: _checksum(lines) for router, lines in links.items()}


def _checksum(lines: list[str]) -> str:
    text = "\n".join(sorted(lines))
    return f"{zlib.crc32(text.encode()):08x}"

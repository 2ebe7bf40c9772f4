"""An area as its LSAs describe it, whether they came from neighbors or from a printed dump."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sidestep.protocols.ospf.lsa import Key, NetworkBody, RouterBody
from sidestep.protocols.ospf.offers import Catalog
from sidestep.protocols.ospf.spf import Graph


class View(NamedTuple):
    area: int
    routers: Mapping[int, RouterBody]  # Flushed LSAs are in neither of these.
    networks: Mapping[Key, NetworkBody]
    graph: Graph
    catalog: Catalog
    reached: Collection[int]  # the vertices that can be reached

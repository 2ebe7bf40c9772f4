"""Cut-vertex partitioning, for leaves.

A router that has only ever had one adjacency says so in its record, and names its parent. The
two then exchange no links: the leaf sends everything to its parent, and the parent does not tell
the network when their link fails. Packets may thus travel to the parent in vain, so it discards
what it cannot deliver, where a wider route could send it back.

A second adjacency ends this for good, so that a flapping link does not flood router records. So
does sharing a prefix, for as long as that lasts, since the choice of origin needs true distances.
"""

from collections.abc import Mapping, Sequence

from sidestep.protocols.engine import Adjacency, Route
from sidestep.protocols.xl.neighbor import Neighbor
from sidestep.protocols.xl.records import RouterRecord
from sidestep.protocols.xl.routes import RoutingTable


class Leaves:
    def __init__(self, name: str, table: RoutingTable, may_be_leaf: bool) -> None:
        self.children: dict[str, Adjacency] = {}
        self.hidden: dict[Adjacency, int] = {}  # our links that are down, but advertised as up
        self._name, self._table, self._may_be_leaf = name, table, may_be_leaf
        self._only: tuple[Adjacency, str] | None = None  # with the interface at its far end
        self.relies_on_parent = False

    def note_router(self, record: RouterRecord) -> None:
        self.children.pop(record.router, None)
        if record.parent == self._name != record.router:
            self.children[record.router] = Adjacency(record.router, record.parent_interface)
            self._may_be_leaf = False  # Two routers alone would each rely on the other.

    def note_session(self, adjacency: Adjacency, remote_interface: str) -> None:
        self.hidden.pop(adjacency, None)
        self._only = self._only or (adjacency, remote_interface)
        self._may_be_leaf &= self._only == (adjacency, remote_interface)
        if adjacency == self._only[0]:
            # A former parent that has restarted may hear our record elsewhere, and never echo it.
            self.relies_on_parent = False

    def note_echo(self, source: Adjacency) -> None:
        """A neighbor has our latest record, so a former parent has told us all that we need."""
        if self._only and source == self._only[0]:
            self.relies_on_parent = False

    def parent(self) -> tuple[str, str]:
        """The router whose leaf we are, and its interface; or nothing."""
        if self._only and self._may_be_leaf and not self._table.shares_a_prefix(self._name):
            return self._only[0].neighbor, self._only[1]
        return "", ""

    def to_reveal(self, everything: bool) -> list[int]:
        """Take the hidden links that must now be advertised as down."""
        return [
            self.hidden.pop(adjacency)
            for adjacency in list(self.hidden)
            if everything
            or self.children.get(adjacency.neighbor) != adjacency
            or self._table.shares_a_prefix(adjacency.neighbor)
        ]

    def apply(self, neighbors: Mapping[Adjacency, Neighbor], metrics: Sequence[int]) -> None:
        is_leaf = bool(self.parent()[0])
        for adjacency, neighbor in neighbors.items():
            silent = is_leaf or self.children.get(adjacency.neighbor) == adjacency
            neighbor.is_due |= silent != neighbor.is_silent
            neighbor.is_silent = silent
        uplink = neighbors.get(self._only[0]) if self._only else None
        self.relies_on_parent = bool(uplink) and (is_leaf or self.relies_on_parent)
        default = None
        if uplink and self.relies_on_parent:
            default = Route(metrics[uplink.link], (uplink.hop,))
        self._table.set_fallbacks(default, discards=bool(self.children))

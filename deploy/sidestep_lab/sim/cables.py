"""The state of every cable: its metrics, whether it carries packets, and what its ends are told."""

from collections.abc import Sequence

from sidestep.protocols.engine import Adjacency, cost_changed
from sidestep_lab.sim.driver import Driver
from sidestep_lab.sim.maintenance import advertised_metric
from sidestep_lab.sim.node import Node
from sidestep_lab.sim.tables import Tables
from sidestep_lab.sim.wiring import Wiring, reverse

RECONNECT = 1.0  # seconds from a reset to the next session: the daemon's hello interval


class Cables:
    def __init__(
        self, wiring: Wiring, nodes: Sequence[Node], driver: Driver, tables: Tables | None
    ) -> None:
        self.metrics = [arc.metric for arc in wiring.arcs]  # as configured
        self._wiring, self._nodes, self._driver, self._tables = wiring, nodes, driver, tables
        self._failed: set[int] = set()  # both arcs of each cable that is down

    def set_link(self, arc: int, up: bool) -> None:
        if up:
            self._failed -= {arc, reverse(arc)}
        else:
            self._failed |= {arc, reverse(arc)}
        self._update(arc)

    def set_cost(self, arc: int, metric: int) -> None:
        node, adjacency = self._source(arc)
        if metric != self.metrics[arc]:
            self.metrics[arc] = metric
            if adjacency in node.peers:
                self._driver.post(node, cost_changed(node.attachment.metric_key(adjacency), metric))
            self._note_metric(arc)

    def update_router(self, node: Node) -> None:
        """It has just started, so that its links come up afresh, or it has been lost."""
        for arc in self._wiring.ports[node.number].values():
            self._update(arc, afresh=True)

    def reset(self, node: Node, adjacency: Adjacency) -> None:
        """End a session for a moment. The cable goes on carrying packets."""
        if adjacency in node.peers and adjacency not in node.new_peers:
            arc = self._wiring.ports[node.number][adjacency]
            self._disconnect(arc, has_carrier=True)
            self._driver.schedule(RECONNECT, lambda *_: self._update(arc), node)

    def note_metrics(self, node: Node) -> None:
        for arc in self._wiring.ports[node.number].values():
            self._note_metric(arc)

    def _source(self, arc: int) -> tuple[Node, Adjacency]:
        return self._nodes[self._wiring.arcs[arc].source], self._wiring.arcs[arc].adjacency

    def _has_carrier(self, arc: int) -> bool:
        ends = self._wiring.arcs[arc]
        are_alive = self._nodes[ends.source].alive and self._nodes[ends.target].alive
        return are_alive and arc not in self._failed

    def _update(self, arc: int, afresh: bool = False) -> None:
        """Connect a cable's ends if it has carrier, and disconnect them if it has none."""
        node, adjacency = self._source(arc)
        if not self._has_carrier(arc):
            if adjacency in node.peers:
                self._disconnect(arc, has_carrier=False)
        elif afresh or adjacency not in node.peers:
            self._connect(arc)
        self._note_metric(arc)
        self._note_metric(reverse(arc))

    def _connect(self, arc: int) -> None:
        for direction in (arc, reverse(arc)):
            node, adjacency = self._source(direction)
            far, back = self._source(reverse(direction))
            node.peers[adjacency] = far, back
            node.new_peers.add(adjacency)
            metric = self.metrics[direction]
            for event in node.attachment.link_up(adjacency, metric, back.interface):
                self._driver.post(node, event)

    def _disconnect(self, arc: int, has_carrier: bool) -> None:
        for node, adjacency in (self._source(arc), self._source(reverse(arc))):
            del node.peers[adjacency]
            if node.alive:
                self._driver.post(node, node.attachment.link_down(adjacency, has_carrier))

    def _note_metric(self, arc: int) -> None:
        """Tell the measures what the arc now costs."""
        if not self._tables:
            return
        metric = None
        if self._has_carrier(arc):
            node, adjacency = self._source(arc)
            metric = advertised_metric(node.stored, node.attachment, adjacency, self.metrics[arc])
        self._tables.set_metric(arc, metric, self._driver.now)

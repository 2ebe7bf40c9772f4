"""The MDVA paper's timing: computing takes no time, and links have a rate and a delay.

Each direction of a link sends one message after another. A router acts on a message as it
arrives, so a batch is only what happens at the same instant.
"""

from collections.abc import Sequence

from sidestep.protocols.engine import Adjacency, Message
from sidestep_lab.sim.driver import Driver, Listener
from sidestep_lab.sim.node import Node
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.tables import Tables

PROPAGATION = 100e-6  # seconds


class LinkTimedDriver(Driver):
    def __init__(
        self, nodes: Sequence[Node], tables: Tables | None, settings: Settings, listener: Listener
    ) -> None:
        super().__init__(nodes, tables, settings, listener)
        # For each receiver, when the last bit that is queued on each of its links will have left.
        self._sending_until: list[dict[Adjacency, float]] = [{} for _ in nodes]

    def wake_delay(self, node: Node) -> float:
        return 0.0

    def iteration_length(self, node: Node) -> float:
        return 0.0

    def transmit(self, receiver: Node, adjacency: Adjacency, message: Message) -> None:
        sending_until = self._sending_until[receiver.number]
        start = max(self.now, sending_until.get(adjacency, 0.0))
        bits = 8 * receiver.attachment.size(message)
        end = sending_until[adjacency] = start + bits / self.settings.bandwidth
        self.deliver_after(end + PROPAGATION - self.now, receiver, adjacency, message)

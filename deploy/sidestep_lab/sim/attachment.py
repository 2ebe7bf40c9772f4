"""How an engine is attached to its cables: by `Sessions` or by `Interfaces`.

The driver and the cables deal in adjacencies and messages. An attachment turns those into the
events that its engine takes, and the engine's effects back into them.
"""

from abc import ABC, abstractmethod

from sidestep.protocols.engine import Adjacency, Effect, Event, LocalLink, Message
from sidestep.protocols.prefix import Prefix


class Attachment(ABC):
    """One router's, from when it starts until it stops."""

    max_metric: int  # which is also that of a drained link
    has_idle_timers = False  # Its engine's timers go on firing while it has nothing to do.
    has_timed_drains = False  # The network is quiet between a drain's steps.

    @abstractmethod
    def announce(self, prefix: Prefix) -> Event:
        """Give the router its own address."""

    @abstractmethod
    def link_up(self, adjacency: Adjacency, metric: int, far_interface: str) -> list[Event]:
        """If the link was up already, the router at its far end has restarted."""

    @abstractmethod
    def link_down(self, adjacency: Adjacency, has_carrier: bool) -> Event: ...

    @abstractmethod
    def metric_key(self, adjacency: Adjacency) -> LocalLink:
        """What this link's metric belongs to."""

    @abstractmethod
    def incoming(self, adjacency: Adjacency, message: Message) -> Event: ...

    @abstractmethod
    def outgoing(self, effects: list[Effect]) -> list[Effect]:
        """The same effects, with a `Send` for each that goes on a cable."""

    @abstractmethod
    def size(self, message: Message) -> int:
        """The bytes that it takes on a cable."""

    def traffic(self, message: Message) -> tuple[int, int, int]:
        """What it adds to the counts of messages, records and bytes."""
        return 1, message.records(), self.size(message)

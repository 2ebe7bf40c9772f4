"""What a protocol is to the daemon. The runtime, the API and maintenance know no more than this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

from sidestep.config.protocols import Checked
from sidestep.config.schema import Config
from sidestep.maintenance.local_router import Drainable
from sidestep.maintenance.steps import Steps
from sidestep.peering.transport import Transport, TransportOwner
from sidestep.protocols.engine import Event
from sidestep.protocols.prefix import Prefix
from sidestep.runtime.explainer import Explainer


class Capability(NamedTuple):
    """One of Linux's."""

    name: str
    bit: int
    purpose: str


NET_ADMIN = Capability("CAP_NET_ADMIN", 12, "to change routes")


class GrpcService(NamedTuple):
    name: str  # in full
    add_to_server: Callable[[Any, Any], None]  # from its generated stubs
    make: Callable[[Any], object]  # is given the `Router`


class Speaker(ABC):
    """Joins one engine to the daemon."""

    strategy: ClassVar[type[Steps]]  # how the steps of a drain are confirmed
    # Every daemon serves this, so that one under another protocol can say so.
    service: ClassVar[GrpcService | None] = None
    # At carrier loss, a route with no backup drops its packets, and no wider route takes them.
    discards_without_backup: ClassVar[bool] = False
    # The engine advertises the subnets of its interfaces itself, and is not given them as prefixes.
    advertises_subnets: ClassVar[bool] = False

    engine: Drainable
    explainer: Explainer

    def __init__(self, checked: Checked) -> None:
        """Make the engine and the explainer, and touch nothing else."""
        self.checked = checked  # The router keeps this current.

    @classmethod
    def capabilities(cls, config: Config) -> list[Capability]:
        """Those without which the daemon refuses to start."""
        return [NET_ADMIN]

    @abstractmethod
    def open_transport(self, owner: TransportOwner) -> Transport: ...

    def settings_changed(self, old: Config) -> Iterable[Event]:
        """What the engine must be told after a commit, apart from metrics and prefixes."""
        return ()

    @property
    def flush_interval(self) -> float:
        """Seconds between the flushes that this router starts, or 0 for none."""
        return 0

    @property
    def listens_only(self) -> bool:
        """Whether it learns the network, but installs no routes and carries no traffic."""
        return False

    def cannot_announce(self) -> str:
        """Why this router can announce no prefix, or nothing."""
        return ""

    def cannot_carry(self, prefix: Prefix) -> str:
        """Why the protocol has no place for this prefix, or nothing."""
        return ""

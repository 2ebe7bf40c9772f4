"""What the engine is told of its router and its interfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sidestep.protocols.prefix import Prefix


@dataclass(frozen=True, kw_only=True)
class Settings:
    router_id: int
    area: int = 0
    is_stub_area: bool = False
    names: Mapping[int, str] = field(default_factory=dict)  # for people, by router ID
    keys: Mapping[int, bytes] = field(default_factory=dict, repr=False)  # by key ID
    algorithm: str = "hmac-sha-256"
    retransmit: float = 5.0
    min_interval: float = 5.0  # MinLSInterval
    min_arrival: float = 1.0  # MinLSArrival
    settle: float = 15.0  # seconds in which every router is taken to act on an LSA
    external_type: int = 2
    rfc1583: bool = False
    listen_only: bool = False
    suppress: bool = False
    epsilon: float = 0.0
    max_routers: int = 100_000  # router LSAs, and as many network LSAs
    max_prefixes: int = 1 << 62  # LSAs of each other type, and prefixes in all
    max_neighbors: int = 1000


@dataclass(frozen=True, kw_only=True)
class Port:
    """An interface that is up, and on which we speak."""

    index: int
    address: int
    length: int  # of its subnet. 32 on an unnumbered link, or with a peer's address.
    subnet: Prefix | None  # None on an unnumbered link
    cost: int  # as configured
    mtu: int = 1500
    is_broadcast: bool = False
    priority: int = 1
    hello: float = 10.0
    dead: int = 40
    key_id: int | None = None

    @property
    def link_data(self) -> int:
        """What tells this interface apart in our router LSA."""
        return self.address if self.subnet else self.index

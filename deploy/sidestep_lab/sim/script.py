"""What happens to a network, and when. Routers and arcs go by their numbers in the `Wiring`."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

MAX_ENTRIES = 1_000_000
MAX_DAYS = 366
DAY = 86_400

RouterChange = Literal["lose", "back", "restart"]


@dataclass(frozen=True, slots=True)
class SetLink:
    arc: int  # either direction; both fail and recover together
    up: bool


@dataclass(frozen=True, slots=True)
class SetCost:
    arc: int
    metric: int
    one_way: bool = False


@dataclass(frozen=True, slots=True)
class Drain:
    router: int
    arc: int | None  # one of the router's own, or None for the whole router
    undrain: bool = False
    one_step: bool = False
    force: bool = False


@dataclass(frozen=True, slots=True)
class SetRouter:
    router: int
    change: RouterChange


@dataclass(frozen=True, slots=True)
class SetEpsilon:
    epsilon: float
    adaptive: bool = False
    router: int | None = None  # None is all of them.


@dataclass(frozen=True, slots=True)
class Flush:
    router: int


Action = SetLink | SetCost | Drain | SetRouter | SetEpsilon | Flush


class Entry(NamedTuple):
    at: float  # seconds after initial convergence
    action: Action
    place: str = ""  # file:line, if it was read from one


class Script(NamedTuple):
    duration: float
    entries: tuple[Entry, ...] = ()  # in order of time

    def first(self, *kinds: type[Action]) -> Entry | None:
        return next((each for each in self.entries if isinstance(each.action, kinds)), None)

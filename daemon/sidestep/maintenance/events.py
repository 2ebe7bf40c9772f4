"""The events and effects that maintenance adds to those of an engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from sidestep.graph.topology import Link, Topology
from sidestep.planner.plan import Step
from sidestep.protocols.engine import Adjacency, Effect, Event


class Intent(NamedTuple):
    """What an operator asked for."""

    adjacency: Adjacency | None  # None is the whole router.
    undrain: bool = False
    force: bool = False  # even if routers would be cut off
    one_way: bool = False  # Of an undrain: move only our direction, and not if it is drained.

    @property
    def kind(self) -> str:
        """For people. A one-way undrain is how a commit changes a metric."""
        return "metric" if self.one_way else "undrain" if self.undrain else "drain"


@dataclass(frozen=True, slots=True)
class State:
    """What must outlive a restart."""

    metrics: Mapping[Adjacency, int] = field(default_factory=dict)  # in place of those configured
    unfinished: Intent | None = None
    # Unless the router is in service: the least metric of each link, by default the maximum.
    router: Mapping[Adjacency, int] | None = None
    # Of `metrics`, those that were alone on their interface, and so pass to a new neighbor there.
    alone: frozenset[Adjacency] = frozenset()


class Stage(Enum):
    WAITING = auto()  # for the link, or for another router's lease to end
    LOCKING = auto()
    FLUSHING = auto()
    PLANNING = auto()
    STEPPING = auto()
    DONE = auto()
    FAILED = auto()


@dataclass(frozen=True, slots=True)
class Request(Event):
    id: int  # comes back in each Progress; 0 is an operation resumed after a restart
    intent: Intent
    one_step: bool = False
    dry_run: bool = False  # Stop once there is a plan.
    flush_only: bool = False  # Stop once every router has the same view; `intent` is ignored.
    who: str = ""

    @property
    def author(self) -> str:
        return self.who or "sidestepd"


@dataclass(frozen=True, slots=True)
class Abort(Event):
    """Stop the operation of this request, if it is still running, and do not resume it."""

    id: int
    who: str


@dataclass(frozen=True, slots=True)
class Reweighed(Event):
    """A link has a new configured metric, but keeps the old until a one-way undrain moves it."""

    adjacency: Adjacency
    cost: int


@dataclass(frozen=True, slots=True)
class Progress(Effect):
    request: Request
    stage: Stage
    steps: tuple[tuple[Link, ...], ...] = ()  # each link with the metric that the step gives it
    confirmed: int = 0  # how many of the steps
    routers: int = 0  # how many take part
    detail: str = ""
    aborted_by: str = ""  # who stopped it, if that is why it FAILED
    far_steps: tuple[tuple[Link, ...], ...] = ()  # for the other direction, where we cannot move it

    @property
    def finished(self) -> bool:
        return self.stage in (Stage.DONE, Stage.FAILED)


@dataclass(frozen=True, slots=True)
class Save(Effect):
    """Store this durably, after any earlier `Save`, and answer with `Saved`."""

    state: State


@dataclass(frozen=True, slots=True)
class Saved(Event):
    state: State
    error: str = ""


@dataclass(frozen=True, slots=True)
class MakePlan(Effect):
    """Pass this to `make_plan`, off the event loop, and feed back what it returns."""

    topology: Topology
    targets: Mapping[int, int]
    router: str
    intent: Intent


@dataclass(frozen=True, slots=True)
class Planned(Event):
    job: MakePlan
    steps: tuple[Step, ...] = ()
    error: str = ""
    warning: str = ""  # what `force` overrode

"""The events and effects that maintenance adds to those of an engine."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.state import Action, Intent, State
from sidestep.planner.plan import Step
from sidestep.protocols.engine import Effect, Event

LinkStep = tuple[Link, ...]  # each link with the metric that the step gives it
OWN_REQUEST = 0  # the ID of those that no client made: what a restart resumes, and timed flushes
FLUSH = Intent(Action.FLUSH, None)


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
    """While an operation runs, a metric change waits its turn, and anything else is refused."""

    id: int  # comes back in each Progress
    intent: Intent
    one_step: bool = False
    dry_run: bool = False  # Stop once there is a plan.
    who: str = ""

    @property
    def author(self) -> str:
        return self.who or "sidestepd"

    @property
    def is_flush(self) -> bool:
        return self.intent.action is Action.FLUSH

    @property
    def is_resumed(self) -> bool:
        """Whether it was begun before a restart."""
        return self.id == OWN_REQUEST and not self.is_flush

    @property
    def moves_metrics(self) -> bool:
        return not (self.dry_run or self.is_flush)


@dataclass(frozen=True, slots=True)
class Abort(Event):
    """Stop the operation of this request, if it is still running, and do not resume it."""

    id: int
    who: str


@dataclass(frozen=True, slots=True)
class Enqueue(Event):
    """Store a commit's metric changes, ahead of the commit itself. `Enqueued` answers."""

    intents: tuple[Intent, ...]


@dataclass(frozen=True, slots=True)
class Enqueued(Effect):
    error: str = ""


@dataclass(frozen=True, slots=True)
class Dequeue(Event):
    """Take back an `Enqueue`, whose commit was not made."""

    intents: tuple[Intent, ...]


@dataclass(frozen=True, slots=True)
class Progress(Effect):
    request: Request
    stage: Stage
    steps: tuple[LinkStep, ...] = ()
    confirmed: int = 0  # how many of the steps
    routers: int = 0  # how many take part
    detail: str = ""
    aborted_by: str = ""  # who stopped it, if that is why it FAILED
    far_steps: tuple[LinkStep, ...] = ()  # for the other direction, where we cannot move it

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

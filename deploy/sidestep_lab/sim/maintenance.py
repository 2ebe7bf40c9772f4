"""Drains and flushes: how the daemon's coordinator is started, asked, and followed."""

from dataclasses import dataclass, replace

from sidestep.maintenance.confirmed import ConfirmedSteps
from sidestep.maintenance.coordinator import Coordinator
from sidestep.maintenance.events import FLUSH, Progress, Request, Stage
from sidestep.maintenance.state import Action, Intent, State
from sidestep.maintenance.steps import Steps
from sidestep.maintenance.timed import TimedSteps
from sidestep.maintenance.vectors import VectorSteps
from sidestep.protocols.engine import Adjacency, Engine, LinkStateEngine, TimedEngine, VectorEngine
from sidestep_lab.sim.attachment import Attachment
from sidestep_lab.sim.script import Drain, Flush
from sidestep_lab.sim.wiring import Wiring

CONFIRM_TIMEOUT = 30.0  # the daemon's default
_LEASES_PER_INCARNATION = 1 << 32


@dataclass
class Operation:
    """A drain or a flush that the script asked for."""

    action: Drain | Flush
    began: float
    progress: Progress
    ended: float | None = None

    @property
    def detail(self) -> str:
        remarks = [self.progress.detail] if self.progress.detail else []
        if self.progress.far_steps:
            remarks.append("only this end has changed; do the same from the other end")
        return "; ".join(remarks)


def strategy_for(engine: Engine) -> type[Steps]:
    """A simulated engine has no speaker to say which."""
    if isinstance(engine, TimedEngine):
        return TimedSteps
    return VectorSteps if isinstance(engine, VectorEngine) else ConfirmedSteps


def with_maintenance(
    name: str, engine: Engine, stored: State, incarnation: int, flush_interval: float
) -> Engine:
    """An engine that cannot be drained comes back as it is."""
    if not isinstance(engine, LinkStateEngine | VectorEngine):
        return engine
    first_lease = incarnation * _LEASES_PER_INCARNATION
    return Coordinator(
        name, engine, strategy_for(engine), stored, CONFIRM_TIMEOUT, first_lease, flush_interval
    )


def advertised_metric(
    stored: State, attachment: Attachment, adjacency: Adjacency, configured: int
) -> int:
    """A link's metric, with any drain of it or of its router."""
    key = attachment.metric_key(adjacency)
    metric = stored.metrics.get(key, configured)
    if stored.floors is None:
        return metric
    return max(metric, stored.floors.get(key, attachment.max_metric))


def request_for(action: Drain | Flush, number: int, wiring: Wiring) -> Request:
    if isinstance(action, Flush):
        return Request(number, FLUSH)
    adjacency = None if action.arc is None else wiring.arcs[action.arc].adjacency
    intent = Intent(Action.UNDRAIN if action.undrain else Action.DRAIN, adjacency, action.force)
    return Request(number, intent, action.one_step)


def interrupted(progress: Progress, name: str, stored: State) -> Progress:
    """How an operation ends when its router stops."""
    request = progress.request
    will_resume = any(intent.action is request.intent.action for intent in stored.queue)
    detail = f"{name} stopped; it resumes when it starts" if will_resume else f"{name} stopped"
    return replace(progress, stage=Stage.FAILED, detail=detail)

"""How an operation learns that the network has followed a step. A protocol chooses the strategy.

confirmed.py asks every router, and timed.py waits for long enough.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import ClassVar, NamedTuple

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.events import LinkStep, MakePlan, Stage
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.operation import Operation, joined
from sidestep.maintenance.state import Intent
from sidestep.protocols.engine import Adjacency, LocalLink

# Seconds that an abort leaves for a flush or a step to be confirmed. The lease keeps routes moving
# in a safe order, so it should outlast them; but a stuck router is the usual reason to abort.
ABORT_GRACE = 2.0


class Direction(NamedTuple):
    """One direction of a link, whatever its metric."""

    source: str
    target: str
    interface: str

    @classmethod
    def of(cls, link: Link) -> "Direction":
        return cls(link.source, link.target, link.interface)


class FarEnd(NamedTuple):
    """What the router at the far end of a link has said of its direction."""

    service_metric: int | None = None  # where an undrain takes it
    floor: int = 0  # above 0 if that router is drained


class LeaseLost(Exception):
    pass


class Aborted(Exception):
    """Its text names the routers that have not confirmed, if any."""


class Steps(ABC):
    is_timed: ClassVar[bool]  # Other routers confirm nothing, and move no metric for us.

    def __init__(self, operation: Operation, leases: Leases) -> None:
        self.operation, self.router, self.leases = operation, operation.router, leases

    @abstractmethod
    def begin(self) -> Iterator[None]:
        """Get the network ready to be planned on."""

    @abstractmethod
    def end(self) -> None:
        """Undo whatever `begin` did, however far it got."""

    @abstractmethod
    def directions(self, live: set[Direction]) -> list[Direction]:
        """Those that the operation can move, given those that are in the view."""

    @abstractmethod
    def agree(self) -> Iterator[None]:
        """Wait until every router forwards by our view."""

    @abstractmethod
    def confirm(self, step: LinkStep, far_metric: int | None) -> Iterator[None]:
        """Our part of a step is advertised. Have the far end take its own, and wait for all."""

    @abstractmethod
    def routers(self) -> set[str]:
        """Those that take part."""

    @abstractmethod
    def unconfirmed(self) -> str:
        """Say what an abort has not waited for."""

    def far_end(self) -> FarEnd:
        return FarEnd()

    def lost(self) -> str:
        """Say which routers have dropped out."""
        return ""

    def conclude(self) -> Iterator[None]:
        """After the last step: add to the report what is left for the operator to do."""
        return iter(())

    def require_lease(self) -> None:  # noqa: B027, since not every strategy has one
        """Raise LeaseLost if another router may be at work."""

    def carry_out(self, work: Callable[[], Iterator[None]]) -> Iterator[None]:
        """Begin, and do the work. Both start again if the lease is lost."""
        while True:
            try:
                yield from self.begin()
                yield from work()
                return
            except LeaseLost:
                continue
            finally:
                self.end()

    def wait(self, ready: Callable[[], object], complaint: Callable[[], str]) -> Iterator[None]:
        """As an operation waits, but watching for an abort and for the loss of the lease."""
        operation, router = self.operation, self.router

        def ready_to_go_on() -> object:
            self.require_lease()
            if operation.progress.stage in (Stage.WAITING, Stage.PLANNING):
                self.stop_if_aborted()
            is_ready = ready()
            is_overdue = operation.aborted_by and router.now >= operation.aborted_at + ABORT_GRACE
            if is_overdue and not (is_ready or router.saving):
                raise Aborted(self.unconfirmed())
            return is_ready

        return operation.wait(ready_to_go_on, complaint)

    def wait_out(self, obstacle: Callable[[], str]) -> Iterator[None]:
        if obstacle():
            self.operation.report(stage=Stage.WAITING, detail=obstacle())
            yield from self.wait(lambda: not obstacle(), lambda: self.gave_up(obstacle()))

    def gave_up(self, cause: str) -> str:
        return f"gave up after {self.operation.timeout:g} s: {cause}"

    def stop_if_aborted(self) -> None:
        if self.operation.aborted_by:
            raise Aborted

    def link_down(self) -> str:
        """Say which link must come up first. One that came up later would miss steps, and jump."""
        needed: list[LocalLink] = []
        if link := self.operation.intent.link:
            needed = [link]
        elif self.operation.request.is_resumed:
            needed = sorted(self.router.state.floors or ())
        for link in needed:
            if not self.router.is_up(link):
                if isinstance(link, Adjacency):
                    return f"{link.neighbor} is not up on {link.interface}"
                return f"no neighbor is up on {link.interface}"
        return ""

    def plan(
        self, view: Topology, targets: dict[int, int], intent: Intent
    ) -> Generator[None, None, list[LinkStep]]:
        """The steps that take these links of the view to these metrics."""
        operation, job = self.operation, MakePlan(view, targets, self.router.name, intent)
        self.router.effects.append(job)
        yield from self.wait(
            lambda: operation.planned and operation.planned.job is job,
            lambda: f"planning took more than {operation.timeout:g} s",
        )
        assert operation.planned
        if operation.planned.error:
            raise SidestepError(joined(self.lost(), operation.planned.error))
        return [
            tuple(view.links[link]._replace(metric=metric) for link, metric in step)
            for step in operation.planned.steps
        ]

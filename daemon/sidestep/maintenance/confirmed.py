"""Steps that every router confirms, under the network-wide lease.

Everything rests on one test, `missing`: has every reachable router said that its kernel holds
the routes of exactly our view? The first time, that means that the flush is complete. After a
step, it means that the step is in every kernel.
"""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.errors import listing
from sidestep.maintenance.events import LinkStep, Stage
from sidestep.maintenance.leases import Lease, Leases
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.state import Action
from sidestep.maintenance.steps import Direction, FarEnd, LeaseLost, Steps
from sidestep.protocols.engine import Adjacency

MAX_SEEN = 100_000  # routers that are remembered, to say which were lost meanwhile


class ConfirmedSteps(Steps):
    is_timed = False

    def __init__(self, operation: Operation, leases: Leases) -> None:
        super().__init__(operation, leases)
        link = operation.intent.link
        self.adjacency = link if isinstance(link, Adjacency) else None
        self.since_round = 0  # Older confirmations do not count.
        self._seen: set[str] = set()

    @property
    def lease(self) -> Lease:
        assert self.leases.own
        return self.leases.own

    def begin(self) -> Iterator[None]:
        yield from self.wait_out(lambda: self.link_down() or self._rival())
        self.since_round = self.leases.claim(self.adjacency).wave.round
        self.operation.report(stage=Stage.LOCKING)
        yield from self.wait(
            lambda: self.routers() <= {self.router.name, *self.lease.confirmations}, self._complaint
        )
        self.lease.wave = replace(self.lease.wave, held=True)
        self.operation.report(stage=Stage.FLUSHING)
        yield from self.agree()
        self.leases.send(replace(self.lease.wave, flushed=True))

    def end(self) -> None:
        self.leases.release()

    def require_lease(self) -> None:
        if own := self.leases.own:
            is_outranked = any(rival.rank < own.rank for rival in self.leases.rivals())
            if is_outranked or own.expires <= self.router.now:
                raise LeaseLost

    def directions(self, live: set[Direction]) -> list[Direction]:
        name = self.router.name
        if not self.adjacency:
            return [Direction(name, *adjacency) for adjacency in sorted(self.router.up)]
        near = Direction(name, *self.adjacency)
        if self.operation.intent.action is Action.METRIC:
            return [near]
        return [near, Direction(near.target, name, self.lease.wave.far_adjacency.interface)]

    def far_end(self) -> FarEnd:
        assert self.adjacency
        answer = self.lease.confirmations[self.adjacency.neighbor]
        return FarEnd(answer.configured_metric, answer.floor_metric or 0)

    def agree(self) -> Iterator[None]:
        return self.wait(lambda: not self.missing(), self._complaint)

    def confirm(self, step: LinkStep, far_metric: int | None) -> Iterator[None]:
        wave = self.lease.wave
        self.leases.send(replace(wave, far_metric=far_metric or wave.far_metric))
        self.since_round = self.lease.wave.round
        return self.agree()

    def routers(self) -> set[str]:
        """A link is not drained unless its far end has done its half, reachable or not."""
        routers = self.reachable()
        if self.adjacency:
            routers.add(self.adjacency.neighbor)
        if len(self._seen) < MAX_SEEN:
            self._seen |= routers
        return routers

    def reachable(self) -> set[str]:
        return set(self.router.link_state.reachable())

    def missing(self) -> set[str]:
        """The routers whose kernels are not known to hold the routes of our view."""
        digest = self.router.digest()
        agreed = {
            answer.router
            for answer in self.lease.confirmations.values()
            if answer.digest == digest and answer.round >= self.since_round
        }
        if self.router.settled:
            agreed.add(self.router.name)
        return self.routers() - agreed

    def unconfirmed(self) -> str:
        return f"{listing(sorted(self.missing()))} did not confirm"

    def lost(self) -> str:
        lost = sorted(self._seen - self.reachable())
        return f"{listing(lost)} became unreachable meanwhile" if lost else ""

    def _rival(self) -> str:
        holder = self.leases.other_holder()
        return f"maintenance is locked by {holder}" if holder else ""

    def _complaint(self) -> str:
        operation = self.operation
        return f"{self.unconfirmed()} within {operation.timeout:g} s; {operation.resting_place()}"

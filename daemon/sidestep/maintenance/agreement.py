"""An operation under the network-wide lease.

Everything rests on one test, `missing`: has every reachable router said that its kernel holds
the routes of exactly our view? The first time, that means that the flush is complete. After a
step, it means that the step is in every kernel.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

from sidestep.errors import SidestepError, listing
from sidestep.maintenance.events import Request, Stage
from sidestep.maintenance.leases import Lease, Leases
from sidestep.maintenance.messages import Wave
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.site import Site

# Seconds that an abort leaves for a flush or a step to be confirmed. The lease keeps routes moving
# in a safe order, so it should outlast them; but a stuck router is the usual reason to abort.
ABORT_GRACE = 2.0
MAX_SEEN = 100_000  # routers that are remembered, to say which were lost meanwhile


class LeaseLost(Exception):
    pass


class Aborted(Exception):
    """Its text names the routers that have not confirmed, if any."""


class Agreement(Operation):
    def __init__(self, request: Request, site: Site, timeout: float, leases: Leases) -> None:
        super().__init__(request, site, timeout)
        self._leases = leases
        self.since_round = 0  # Older confirmations do not count.
        self._seen: set[str] = set()
        self._aborted_by, self._abort_at = "", 0.0

    @abstractmethod
    def work(self) -> Iterator[None]:
        """What to do once all agree. It starts again if the lease is lost."""

    @abstractmethod
    def resting_place(self) -> str:
        """Say where things stay if it stops now."""

    def ways_on(self) -> str:
        """Say how to go on, or back, after an abort."""
        return ""

    def abort(self, who: str) -> None:
        if not self._aborted_by:
            self._aborted_by, self._abort_at = who, self.site.now + ABORT_GRACE

    def stop_if_aborted(self) -> None:
        if self._aborted_by:
            raise Aborted

    def obstacle(self) -> str:
        """What must be waited for before the lease is claimed, if anything."""
        return ""

    def run(self) -> Iterator[None]:
        try:
            while True:
                try:
                    yield from self.begin()
                    yield from self.work()
                    return
                except LeaseLost:
                    self._leases.release()
        except Aborted as aborted:
            yield from self._stop(str(aborted))
        finally:
            self._leases.release()
            self.site.forget_intent()

    def _stop(self, unconfirmed: str) -> Iterator[None]:
        """An abort is reported only once a restart would not resume the operation."""
        site = self.site
        self._leases.release()
        site.forget_intent()
        deadline = site.now + self.timeout
        while site.saving and site.now < deadline:
            yield
        fault = site.save_error or ("the disk does not answer" if site.saving else "")
        resumes = fault and site.state.unfinished and f"a restart would resume it ({fault})"
        remarks = (self.resting_place(), unconfirmed, resumes, self.ways_on())
        self.progress = replace(self.progress, aborted_by=self._aborted_by)
        raise SidestepError(f"aborted by {self._aborted_by}: " + "; ".join(filter(None, remarks)))

    def wait(self, ready: Callable[[], object], complaint: Callable[[], str]) -> Iterator[None]:
        def ready_under_lease() -> object:
            own = self._leases.own
            if own and (
                own.expires <= self.site.now
                or any(rival.rank < own.rank for rival in self._leases.rivals())
            ):
                raise LeaseLost
            if self.progress.stage in (Stage.WAITING, Stage.PLANNING):
                self.stop_if_aborted()
            is_ready, site = ready(), self.site
            if self._aborted_by and site.now >= self._abort_at and not (is_ready or site.saving):
                raise Aborted(self.unconfirmed())
            return is_ready

        return super().wait(ready_under_lease, complaint)

    def wait_out(self, obstacle: Callable[[], str]) -> Iterator[None]:
        if obstacle():
            self.report(stage=Stage.WAITING, detail=obstacle())
            yield from self.wait(
                lambda: not obstacle(), lambda: f"gave up after {self.timeout:g} s: {obstacle()}"
            )

    def unconfirmed(self) -> str:
        return f"{listing(sorted(self.missing()))} did not confirm"

    @property
    def lease(self) -> Lease:
        assert self._leases.own
        return self._leases.own

    def confirm(self, wave: Wave) -> Iterator[None]:
        """Flood this wave, and wait until every router has answered it from its kernel."""
        self._leases.send(wave)
        self.since_round = self.lease.wave.round
        return self.agree()

    def begin(self) -> Iterator[None]:
        site, leases = self.site, self._leases

        def obstacle() -> str:
            holders = [rival.wave.lease.holder for rival in leases.rivals()]
            return (
                self.obstacle() or (holders and f"{min(holders)} holds the maintenance lease") or ""
            )

        yield from self.wait_out(obstacle)
        self.since_round = leases.claim(self.intent.adjacency).wave.round
        self.report(stage=Stage.LOCKING)
        yield from self.wait(
            lambda: self.needed() <= {site.name, *self.lease.confirmations}, self._complaint
        )
        self.lease.wave = replace(self.lease.wave, held=True)
        self.report(stage=Stage.FLUSHING)
        yield from self.agree()
        leases.send(replace(self.lease.wave, flushed=True))

    def agree(self) -> Iterator[None]:
        return self.wait(lambda: not self.missing(), self._complaint)

    def reachable(self) -> set[str]:
        return set(self.site.map.reachable())

    def needed(self) -> set[str]:
        """Who must confirm. A link is not drained unless its far end has done its half."""
        link = self.intent.adjacency
        far = [link.neighbor] if link and link.neighbor else []  # A LAN has no one far end.
        needed = {*self.reachable(), *far}
        if len(self._seen) < MAX_SEEN:
            self._seen |= needed
        return needed

    def missing(self) -> set[str]:
        """The routers whose kernels are not known to hold the routes of our view."""
        site = self.site
        digest = site.digest()
        agreed = {
            each.router
            for each in self.lease.confirmations.values()
            if each.digest == digest and each.round >= self.since_round
        }
        if site.settled:
            agreed.add(site.name)
        return self.needed() - agreed

    def lost(self) -> str:
        lost = sorted(self._seen - self.reachable())
        return f"{listing(lost)} became unreachable meanwhile" if lost else ""

    def _complaint(self) -> str:
        return f"{self.unconfirmed()} within {self.timeout:g} s; {self.resting_place()}"

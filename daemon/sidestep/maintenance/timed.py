"""Steps among other people's routers, which confirm nothing and grant no lease.

A step is taken to be in every router's table once our neighbors have acknowledged it and the
engine's settle time has passed.
"""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.graph.topology import Topology
from sidestep.maintenance.events import LinkStep, Stage
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.state import Action
from sidestep.maintenance.steps import Direction, Steps
from sidestep.protocols.engine import ExactView, LocalLink, TimedEngine

# Another router's change is waited out for this many settle times. It is more than one so that, of
# two routers that drain at once, one keeps waiting while the other goes on.
WAIT_FOR_OTHERS = 1.5
STILL_ENTERS = "traffic from the LAN still comes in there; `drain router` stops what is in transit"


class TimedSteps(Steps):
    is_timed = True

    def __init__(self, operation: Operation, leases: Leases) -> None:
        super().__init__(operation, leases)
        assert isinstance(self.router.engine, TimedEngine)
        self._engine = self.router.engine
        self._settle = self._engine.settle_time
        self._is_flushing = False
        operation.timeout += WAIT_FOR_OTHERS * self._settle

    def begin(self) -> Iterator[None]:
        yield from self.wait_out(lambda: self.link_down() or self._link_unlisted())
        if self.operation.request.is_resumed:
            # Until the other neighbors are back, this link may seem the only way to us.
            yield from self.agree()
        else:
            yield from self._flush()

    def end(self) -> None:
        if self._is_flushing:
            self.router.for_engine.append(ExactView(False))

    def directions(self, live: set[Direction]) -> list[Direction]:
        """On a LAN, one interface leads to several routers."""
        link = self.operation.intent.link
        ours = sorted(direction for direction in live if direction.source == self.router.name)
        return [each for each in ours if not link or each.interface == link.interface]

    def agree(self) -> Iterator[None]:
        yield from self._flush()
        if not self.operation.request.dry_run and self._unrest():
            self.operation.report(stage=Stage.WAITING, detail=self._unrest())
            yield from self.wait(lambda: not self._unrest(), lambda: self._stuck(self._unrest()))

    def confirm(self, step: LinkStep, far_metric: int | None) -> Iterator[None]:
        if step:
            yield from self._let_settle()

    def routers(self) -> set[str]:
        return set(self._engine.reachable())

    def unconfirmed(self) -> str:
        return "its last step may still be settling"

    def conclude(self) -> Iterator[None]:
        """We cannot move the far end of a link, but can say how to."""
        operation, router = self.operation, self.router
        action, link = operation.intent.action, operation.intent.link
        if not link or action is Action.METRIC:
            return
        view = self._engine.topology()
        ours = self._positions(view, link)
        theirs = [
            far
            for cable in view.cables()
            for near, far in (cable, cable[::-1])
            if near in ours and far is not None
        ]
        if len(theirs) > 1 and action is Action.DRAIN:
            operation.remark(STILL_ENTERS)
        if len(theirs) != 1:
            return
        is_drained = view.links[theirs[0]].metric == router.max_metric
        if is_drained == (action is Action.DRAIN):
            return
        # Its metric in service is not known, so ours stands in.
        target = router.configured[router.key(link)] if is_drained else router.max_metric
        steps = yield from self.plan(
            view, {theirs[0]: target}, operation.intent._replace(force=True)
        )
        operation.progress = replace(operation.progress, far_steps=tuple(steps))

    def _link_unlisted(self) -> str:
        action, link = self.operation.intent.action, self.operation.intent.link
        if (
            link
            and action is not Action.DRAIN
            and not self._positions(self._engine.topology(), link)
        ):
            return f"the link on {link.interface} is not in the database yet"
        return ""

    def _positions(self, view: Topology, link: LocalLink) -> set[int]:
        """Of the view's links, those that leave us by this interface."""
        return {
            position
            for position, each in enumerate(view.links)
            if (each.source, each.interface) == (self.router.name, link.interface)
        }

    def _flush(self) -> Iterator[None]:
        """Routers that withhold news have views of their own, on which no plan would hold."""
        if self._engine.needs_flush() and not self._is_flushing:
            self._is_flushing = True
            self.router.for_engine.append(ExactView(True))
            self.operation.report(stage=Stage.FLUSHING)
            yield from self._let_settle()

    def _let_settle(self) -> Iterator[None]:
        yield from self.wait(lambda: not self._unsent(), lambda: self._stuck(self._unsent()))
        until = self.router.now + self._settle
        self.operation.report(detail=f"acknowledged, and settling for {self._settle:g} s")
        yield from self.wait(lambda: self.router.now >= until, lambda: self._stuck("settling"))

    def _unsent(self) -> str:
        if unfinished := self._engine.unfinished():
            return unfinished
        if self.router.for_engine or not self.router.is_installed:
            return "our own routes are not in the kernel"
        return ""

    def _unrest(self) -> str:
        own, other = self._engine.last_changes()
        if self.router.now < other.time + WAIT_FOR_OTHERS * self._settle:
            return f"the network is still converging after a change at {other.router}"
        if self.router.now < own.time + self._settle:
            return "the network is still converging after our last change"
        return self._unsent()

    def _stuck(self, cause: str) -> str:
        return f"{self.gave_up(cause)}; {self.operation.resting_place()}"

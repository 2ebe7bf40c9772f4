"""Jump to the target, as other daemons do. Packets may loop."""

from collections.abc import Iterator

from sidestep.graph.topology import Link
from sidestep.maintenance.events import Request, Stage
from sidestep.maintenance.local_router import LocalRouter
from sidestep.maintenance.messages import Jump, Jumped
from sidestep.maintenance.operation import Operation
from sidestep.maintenance.state import Action
from sidestep.protocols.engine import Adjacency, Event, LocalLink, Received, Send


class OneStep(Operation):
    def __init__(
        self, request: Request, router: LocalRouter, timeout: float, moves_far_end: bool
    ) -> None:
        super().__init__(request, router, timeout)
        self._moves_far_end = moves_far_end
        self._far_metric: int | None = None

    def run(self) -> Iterator[None]:
        return self._move_link(self.intent.link) if self.intent.link else self._move_router()

    def observe(self, event: Event) -> None:
        match event:
            case Received(self.intent.link, Jumped(metric)):
                self._far_metric = metric

    def _move_router(self) -> Iterator[None]:
        router = self.router
        router.set_floors({} if self.intent.action is Action.DRAIN else None)
        yield from self.stored(self.wait)
        step = tuple(
            Link(
                router.name, each.neighbor, router.metric(each) or router.max_metric, each.interface
            )
            for each in sorted(router.up)
        )
        self.report(stage=Stage.STEPPING, steps=(step,))

    def _move_link(self, link: LocalLink) -> Iterator[None]:
        router, action = self.router, self.intent.action
        if action is Action.METRIC and router.is_drained(link):
            return
        router.set_metric(link, router.max_metric if action is Action.DRAIN else None)
        yield from self.stored(self.wait)
        self.report(stage=Stage.STEPPING)
        if action is Action.METRIC:
            return
        if not self._moves_far_end:
            self.report(detail="only this end has changed")
        elif isinstance(link, Adjacency) and link in router.up:
            yield from self._move_far_end(link)
        else:
            self.report(detail="the link is down, so only this end has changed")

    def _move_far_end(self, link: Adjacency) -> Iterator[None]:
        router, (neighbor, interface) = self.router, link
        far_interface = router.up[link]
        router.effects.append(Send(link, Jump(undrain=self.intent.action is Action.UNDRAIN)))
        yield from self.wait(
            lambda: self._far_metric,
            lambda: f"{neighbor} did not answer within {self.timeout:g} s; only this end changed",
        )
        near, far = router.metric(link), self._far_metric
        assert near
        assert far
        step = (
            Link(router.name, neighbor, near, interface),
            Link(neighbor, router.name, far, far_interface),
        )
        self.report(steps=(step,))

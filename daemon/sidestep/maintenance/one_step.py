"""Jump to the target, as other daemons do. Packets may loop."""

from collections.abc import Iterator

from sidestep.graph.topology import MAX_METRIC, Link
from sidestep.maintenance.events import Stage
from sidestep.maintenance.messages import Jump, Jumped
from sidestep.maintenance.operation import Operation
from sidestep.protocols.engine import Adjacency, Event, Received, Send


class OneStep(Operation):
    _far_metric: int | None = None

    def run(self) -> Iterator[None]:
        return self._link(self.intent.adjacency) if self.intent.adjacency else self._router()

    def _router(self) -> Iterator[None]:
        site = self.site
        site.set_floors(None if self.intent.undrain else {}, None)
        yield from self.stored()
        step = tuple(
            Link(site.name, each.neighbor, site.metric(each) or MAX_METRIC, each.interface)
            for each in sorted(site.up)
        )
        self.report(stage=Stage.STEPPING, steps=(step,))

    def _link(self, adjacency: Adjacency) -> Iterator[None]:
        site, (neighbor, interface) = self.site, adjacency
        if self.intent.one_way and site.is_drained(adjacency):
            return
        site.set_metric(adjacency, None if self.intent.undrain else site.max_metric, None)
        yield from self.stored()
        self.report(stage=Stage.STEPPING)
        if self.intent.one_way:
            return
        if site.is_timed:
            self.report(detail="only this end has changed")
            return
        if adjacency not in site.up:
            self.report(detail="the link is down, so only this end has changed")
            return
        far_interface = site.up[adjacency]
        site.effects.append(Send(adjacency, Jump(self.intent.undrain)))
        yield from self.wait(
            lambda: self._far_metric,
            lambda: f"{neighbor} did not answer within {self.timeout:g} s; only this end changed",
        )
        near, far = site.metric(adjacency), self._far_metric
        assert near
        assert far
        step = (
            Link(site.name, neighbor, near, interface),
            Link(neighbor, site.name, far, far_interface),
        )
        self.report(steps=(step,))

    def observe(self, event: Event) -> None:
        match event:
            case Received(self.intent.adjacency, Jumped(metric)):
                self._far_metric = metric

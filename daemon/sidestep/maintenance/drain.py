"""A planned drain or undrain, at the router that was asked for it.

If the view that the routers agree on after a step is not the one that the plan expected, the rest
is planned again from there.
"""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import replace

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.agreement import Agreement
from sidestep.maintenance.events import Intent, MakePlan, Planned, Stage
from sidestep.protocols.engine import Event

LinkStep = tuple[Link, ...]


class Drain(Agreement):
    _planned: Planned | None = None

    @abstractmethod
    def targets(self, live: set[tuple[str, str, str]]) -> list[Link]:
        """The links to move, at their final metrics. `live` identifies those that are up."""

    @abstractmethod
    def take(self, step: LinkStep, last: bool) -> Iterator[None]:
        """Store, advertise and confirm a step. The last one may be empty."""

    def observe(self, event: Event) -> None:
        if isinstance(event, Planned):
            self._planned = event

    def ways_on(self) -> str:
        intent, subject = self.progress.request.intent, "router"
        if link := intent.adjacency:
            is_shared = any(k != link and k.interface == link.interface for k in self.site.up)
            is_shared &= not self.site.is_timed
            subject = f"link {link.neighbor if is_shared else link.interface}"
        if intent.one_way:
            return f"`undrain {subject}` goes on to the committed metric, and `rollback` goes back"
        on, back = ("undrain", "drain") if intent.undrain else ("drain", "undrain")
        return f"`{on} {subject}` goes on, and `{back} {subject}` goes back"

    def work(self) -> Iterator[None]:
        yield from self._walk()
        assert self._planned
        remarks = (self.lost(), self._planned.warning)
        self.progress = replace(self.progress, detail="; ".join(filter(None, remarks)))

    def _walk(self) -> Iterator[None]:
        expected: Topology | None = None
        steps: list[LinkStep] = []
        moves_a_lan = False
        while expected is None or steps:
            view = self.site.map.topology()
            if view != expected:
                # Our own step on a LAN also moves the cost at which we deliver its subnet.
                is_news = not (expected and moves_a_lan and view.links == expected.links)
                expected = None
                if is_news:
                    detail = "the network changed" if self.progress.steps else ""
                    self.report(stage=Stage.PLANNING, detail=detail)
                steps = yield from self._plan(view)
                yield from self.agree()
                if self.site.map.topology() != view:
                    continue
                taken = self.progress.steps[: self.progress.confirmed]
                self.report(stage=Stage.STEPPING, steps=(*taken, *steps), routers=len(view.routers))
                if self.progress.request.dry_run:
                    return
            self.stop_if_aborted()
            step = steps.pop(0) if steps else ()
            yield from self.take(step, last=not steps)
            if step:
                self.report(confirmed=self.progress.confirmed + 1, routers=len(self.needed()))
            moved = {_identity(link): link for link in step}
            links = tuple(moved.get(_identity(link), link) for link in view.links)
            expected, moves_a_lan = replace(view, links=links), any(link.lan for link in step)

    def _plan(self, view: Topology) -> Generator[None, None, list[LinkStep]]:
        positions = {_identity(link): index for index, link in enumerate(view.links)}
        targets = self.targets(set(positions))
        live = {positions[_identity(t)]: t.metric for t in targets if _identity(t) in positions}
        steps = yield from self.planned(view, live, self.intent)
        # A direction that is down carries nothing, so it can go straight to its target.
        if dead := tuple(target for target in targets if _identity(target) not in positions):
            steps.insert(0, dead)
        return steps

    def planned(
        self, view: Topology, targets: dict[int, int], intent: Intent
    ) -> Generator[None, None, list[LinkStep]]:
        job = MakePlan(view, targets, self.site.name, intent)
        self.site.effects.append(job)
        yield from self.wait(
            lambda: self._planned and self._planned.job is job,
            lambda: f"planning took more than {self.timeout:g} s",
        )
        assert self._planned
        if self._planned.error:
            raise SidestepError("; ".join(filter(None, (self.lost(), self._planned.error))))
        return [
            tuple(view.links[link]._replace(metric=metric) for link, metric in step)
            for step in self._planned.steps
        ]


def _identity(link: Link) -> tuple[str, str, str]:
    return link.source, link.target, link.interface

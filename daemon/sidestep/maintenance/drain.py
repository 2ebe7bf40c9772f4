"""A drain, an undrain or a metric change, of a link or of this router, under any protocol.

With a map, it plans its steps. If the view that the routers agree on after a step is not the one
that the plan expected, or a commit has changed where the link is to finish, the rest is planned
again from there. With no map, it takes one step, and takes that back if there is no way around.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.events import LinkStep, Request, Stage
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.local_router import LocalRouter
from sidestep.maintenance.operation import Operation, joined
from sidestep.maintenance.planning import USE_FORCE
from sidestep.maintenance.state import Action
from sidestep.maintenance.steps import Aborted, Direction, Steps
from sidestep.maintenance.vectors import VectorSteps
from sidestep.protocols.engine import Adjacency, LocalLink, neighbor_on


class Goals(NamedTuple):
    """The metrics at which the two ends of a link are to finish."""

    near: int | None = None
    far: int | None = None


class Drain(Operation):
    def __init__(
        self,
        request: Request,
        router: LocalRouter,
        timeout: float,
        strategy: type[Steps],
        leases: Leases,
    ) -> None:
        super().__init__(request, router, timeout)
        self._steps = strategy(self, leases)
        self._goals = Goals()  # that the plan was made for
        self._far_metric: int | None = None  # the latest that the far end was told
        self._refusal = ""  # why a step is being taken back

    def abort(self, who: str) -> None:
        if not self.aborted_by:
            self.aborted_by, self.aborted_at = who, self.router.now

    def run(self) -> Iterator[None]:
        try:
            try:
                yield from self._steps.carry_out(self._work)
            finally:
                self.router.dequeue([self.intent])
        except Aborted as aborted:
            yield from self._stop(str(aborted))

    def resting_place(self) -> str:
        if not (link := self.intent.link):
            return "the router stays at its current metrics, which are safe"
        near, far = self.router.metric(link), self._far_metric
        back = "" if far in (None, near) else f" ({far} from {neighbor_on(link)})"
        return f"the link stays at metric {near}{back}, which is safe"

    def _work(self) -> Iterator[None]:
        if isinstance(self._steps, VectorSteps):
            yield from self._try_one_step(self._steps)
        else:
            yield from self._follow_plans()
        yield from self._steps.conclude()

    def _follow_plans(self) -> Iterator[None]:
        steps, engine = self._steps, self.router.link_state
        expected: Topology | None = None
        plan: list[LinkStep] = []
        moved_a_lan = False
        while expected is None or plan:
            view = engine.topology()
            if view != expected:
                # Our own step on a LAN also moves the cost at which we deliver its subnet.
                is_our_doing = expected and moved_a_lan and view.links == expected.links
                expected = None
                if not is_our_doing:
                    detail = "the network changed" if self.progress.steps else ""
                    self.report(stage=Stage.PLANNING, detail=detail)
                plan = yield from self._plan(view)
                yield from steps.agree()
                if engine.topology() != view:
                    continue
                taken = self.progress.steps[: self.progress.confirmed]
                self.report(stage=Stage.STEPPING, steps=(*taken, *plan), routers=len(view.routers))
                if self.request.dry_run:
                    break
            steps.stop_if_aborted()
            step = plan.pop(0) if plan else ()
            yield from self._take(step, is_last=not plan)
            if step:
                self.report(confirmed=self.progress.confirmed + 1, routers=len(steps.routers()))
            expected, moved_a_lan = _after(view, step), any(link.lan for link in step)
            if self._goals != self._current_goals():
                expected = None
        assert self.planned
        self.remark(steps.lost(), self.planned.warning)

    def _plan(self, view: Topology) -> Generator[None, None, list[LinkStep]]:
        positions = {Direction.of(link): position for position, link in enumerate(view.links)}
        live, down = {}, []
        for target in self._targets(set(positions)):
            if (position := positions.get(Direction.of(target))) is None:
                down.append(target)
            else:
                live[position] = target.metric
        plan = yield from self._steps.plan(view, live, self.intent)
        # A direction that is down carries nothing, so it can go straight to its target.
        return [tuple(down), *plan] if down else plan

    def _try_one_step(self, steps: VectorSteps) -> Iterator[None]:
        if not self._refusal:
            yield from self._step_and_look(steps)
        if self._refusal:
            self._goals = self._current_goals()
            yield from self._take((), is_last=True)
            self.report(steps=(), confirmed=0)
            raise SidestepError(f"{self._refusal}, so it is back in service; {USE_FORCE}")

    def _step_and_look(self, steps: VectorSteps) -> Iterator[None]:
        steps.stop_if_aborted()
        advertised, before = steps.advertised(), steps.reach()
        targets = self._targets(set(advertised))
        step = tuple(link for link in targets if advertised.get(Direction.of(link)) != link.metric)
        self.report(stage=Stage.STEPPING, steps=(step,) if step else (), routers=len(before.counts))
        if self.request.dry_run:
            return
        yield from self._take(step, is_last=True)
        self.report(confirmed=len(self.progress.steps), routers=len(steps.routers()))
        harm = steps.harm(before) if self.intent.action is Action.DRAIN else ""
        if harm and not self.intent.force:
            if not (step or self.request.is_resumed):  # It was drained already, and stays so.
                raise SidestepError(f"{harm}; {USE_FORCE}")
            self.intent, self._refusal = self.intent._replace(action=Action.UNDRAIN), harm
        self.remark(steps.lost(), harm)

    def _targets(self, live: set[Direction]) -> list[Link]:
        """The links to move, at their final metrics. `live` are the directions that are up."""
        router, action, link = self.router, self.intent.action, self.intent.link
        self._goals = self._current_goals()
        if link and action is Action.METRIC and router.is_drained(link):
            return []
        directions = self._steps.directions(live)
        if link and action is not Action.DRAIN and not (directions and live.issuperset(directions)):
            raise SidestepError("the link went down; undrain it again when it is back")
        return [
            Link(each.source, each.target, self._target(each), each.interface)
            for each in directions
        ]

    def _current_goals(self) -> Goals:
        router, action, link = self.router, self.intent.action, self.intent.link
        if not link:
            return Goals()
        if action is Action.DRAIN:
            return Goals(router.max_metric, None if self._steps.is_timed else router.max_metric)
        if action is Action.UNDRAIN:
            return Goals(router.service_metric(link), self._steps.far_end().service_metric)
        if router.is_drained(link):
            return Goals(router.max_metric)
        return Goals(router.configured.get(router.key(link)))

    def _target(self, direction: Direction) -> int:
        """As it will be advertised, which at a drained router is at least the floor."""
        router, link = self.router, self.intent.link
        if self.intent.action is Action.DRAIN:
            return router.max_metric
        if not link:
            adjacency = Adjacency(direction.target, direction.interface)
            return router.link_metric(adjacency) or router.max_metric
        if direction.source == router.name:
            return max(self._goals.near or router.max_metric, router.floor(link))
        return max(self._goals.far or router.max_metric, self._steps.far_end().floor)

    def _take(self, step: LinkStep, is_last: bool) -> Iterator[None]:
        """Store, advertise and confirm a step. The last one may be empty."""
        far = None
        if link := self.intent.link:
            far = self._move_link(link, step, is_last)
        else:
            self._move_router(step, is_last)
        yield from self.stored(self._steps.wait)
        self._far_metric = far or self._far_metric
        yield from self._steps.confirm(step, far)

    def _move_link(self, link: LocalLink, step: LinkStep, is_last: bool) -> int | None:
        """Return the far end's new metric, if it has one."""
        router = self.router
        # A drained router hides a link's own metric from the plan, but it must reach its goal.
        near, far = self._goals
        if not is_last:
            metrics = {each.source: each.metric for each in step}
            near = metrics.get(router.name, router.link_metric(link))
            far = metrics.get(neighbor_on(link))
        router.set_metric(link, near, self.intent)
        return far

    def _move_router(self, step: LinkStep, is_last: bool) -> None:
        """All of its outgoing metrics change in one advertisement."""
        router = self.router
        if is_last:
            router.set_floors({} if self.intent.action is Action.DRAIN else None, self.intent)
            return
        floors = {router.key(each): router.metric(each) or router.max_metric for each in router.up}
        for link in step:
            floors[router.key(Adjacency(link.target, link.interface))] = link.metric
        router.set_floors(floors, self.intent)

    def _stop(self, unconfirmed: str) -> Iterator[None]:
        """An abort is reported only once a restart would not resume the operation."""
        router = self.router
        deadline = router.now + self.timeout
        while router.saving and router.now < deadline:
            yield
        fault = "the disk does not answer" if router.saving else router.save_error
        resumes = ""
        if fault and router.is_queued(self.intent):
            resumes = f"a restart would resume it ({fault})"
        self.progress = replace(self.progress, aborted_by=self.aborted_by)
        remarks = joined(self.resting_place(), unconfirmed, resumes, self._ways_on())
        raise SidestepError(f"aborted by {self.aborted_by}: {remarks}")

    def _ways_on(self) -> str:
        """Say how to go on, or back, after an abort."""
        action, link = self.request.intent.action, self.request.intent.link
        subject = f"link {link.interface}" if link else "router"
        if isinstance(link, Adjacency):
            others = (each for each in self.router.up if each != link)
            if any(each.interface == link.interface for each in others):
                subject = f"link {link.neighbor}"
        if action is Action.METRIC:
            return f"run `undrain {subject}` to reach the committed metric, or `rollback` to undo"
        back = Action.DRAIN if action is Action.UNDRAIN else Action.UNDRAIN
        return f"run `{action} {subject}` to continue, or `{back} {subject}` to undo"


def _after(view: Topology, step: LinkStep) -> Topology:
    moved = {Direction.of(link): link for link in step}
    return replace(view, links=tuple(moved.get(Direction.of(link), link) for link in view.links))

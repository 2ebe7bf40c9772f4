"""A drain among OSPF routers, which confirm nothing and grant no lease.

A step is taken to be in every router's table once our neighbors have acknowledged it and
`ospf.settle` has passed. News from others is given half as long again, so that of two routers that
drain at once, one keeps waiting while the other goes on.
"""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.errors import SidestepError, listing
from sidestep.graph.topology import Link, Topology
from sidestep.maintenance.drain import Drain, LinkStep
from sidestep.maintenance.events import Intent, Request, Stage
from sidestep.maintenance.leases import Leases
from sidestep.maintenance.port_site import PortSite, port_of
from sidestep.protocols.engine import Adjacency, ExactView
from sidestep.protocols.ospf.markers import Marker

DEFERENCE = 1.5
STILL_ENTERS = "traffic from the LAN still comes in there; `drain router` stops what is in transit"


class TimedDrain(Drain):
    site: PortSite

    def __init__(self, request: Request, site: PortSite, timeout: float, leases: Leases) -> None:
        self._settle = site.ospf.area.settings.settle
        self._is_flushing = False
        super().__init__(request, site, timeout + DEFERENCE * self._settle, leases)

    def run(self) -> Iterator[None]:
        try:
            yield from super().run()
        finally:
            if self._is_flushing:
                self.site.for_engine.append(ExactView(False))

    def begin(self) -> Iterator[None]:
        yield from self.wait_out(self.obstacle)
        yield from self._flush()

    def obstacle(self) -> str:
        """Just after a restart, a link that is still coming up would miss the steps, and jump."""
        site, link = self.site, self.intent.adjacency
        resumed = site.state.router or () if self.progress.request.id == 0 else ()
        down = [each.interface for each in ([link] if link else resumed) if not site.is_up(each)]
        if down:
            return f"no neighbor is up on {listing(sorted(down))}"
        if link and self.intent.undrain and not self._positions(site.map.topology(), link):
            return f"the link on {link.interface} is not in the database yet"
        return ""

    def agree(self) -> Iterator[None]:
        yield from self._flush()
        if not self.progress.request.dry_run and self._unrest():
            self.report(stage=Stage.WAITING, detail=self._unrest())
            yield from self.wait(lambda: not self._unrest(), lambda: self._gave_up(self._unrest()))

    def work(self) -> Iterator[None]:
        yield from super().work()
        if self.intent.adjacency and not self.intent.one_way:
            yield from self._plan_far_end(self.intent.adjacency)

    def targets(self, live: set[tuple[str, str, str]]) -> list[Link]:
        site, link = self.site, self.intent.adjacency
        if link and self.intent.one_way and site.is_drained(link):
            return []
        ours = sorted(k for k in live if k[0] == site.name and (not link or k[2] == link.interface))
        if link and self.intent.undrain and not ours:
            raise SidestepError("the link is down; undrain it again when it is back")
        return [Link(a, b, self._target(Adjacency("", name)), name) for a, b, name in ours]

    def take(self, step: LinkStep, last: bool) -> Iterator[None]:
        site, link, intent = self.site, self.intent.adjacency, self.intent
        metrics = {Adjacency("", each.interface): each.metric for each in step}
        if not link:
            floors = {port_of(each): site.metric(each) or site.max_metric for each in site.up}
            final: dict[Adjacency, int] | None = None if intent.undrain else {}
            site.set_floors(final if last else floors | metrics, intent)
        elif not last:
            site.set_metric(link, metrics[port_of(link)], intent)
        elif not (intent.one_way and site.is_drained(link)):
            site.set_metric(link, None if intent.undrain else site.max_metric, intent)
        yield from self.stored()
        if step:
            yield from self._let_settle()

    def unconfirmed(self) -> str:
        return "its last step may still be settling"

    def resting_place(self) -> str:
        if link := self.intent.adjacency:
            return f"the link stays at metric {self.site.metric(link)}, which is safe"
        return "the router stays at its current metrics, which are safe"

    def _positions(self, view: Topology, link: Adjacency) -> set[int]:
        port = self.site.name, link.interface
        return {n for n, each in enumerate(view.links) if (each.source, each.interface) == port}

    def _target(self, port: Adjacency) -> int:
        site = self.site
        if not self.intent.undrain:
            return site.max_metric
        if self.intent.adjacency:
            return max(site.configured.get(port, site.max_metric), site.floor(port))
        return site.link_metric(port) or site.max_metric

    def _let_settle(self) -> Iterator[None]:
        site = self.site
        yield from self.wait(lambda: not self._unsent(), lambda: self._gave_up(self._unsent()))
        until = site.now + self._settle
        self.report(detail=f"acknowledged, and settling for {self._settle:g} s")
        yield from self.wait(lambda: site.now >= until, str)

    def _unsent(self) -> str:
        site = self.site
        waiting = site.for_engine or not site.is_installed
        return site.ospf.unfinished() or "our own routes are not in the kernel" * bool(waiting)

    def _unrest(self) -> str:
        engine, settle = self.site.ospf, self._settle
        recent = "links changed too recently for every router to have followed"
        if self.site.now < engine.other_change + DEFERENCE * settle:
            return f"{engine.area.name(engine.other_changer)}'s {recent}"
        return f"our own {recent}" if self.site.now < engine.own_change + settle else self._unsent()

    def _gave_up(self, cause: str) -> str:
        return f"gave up after {self.timeout:g} s: {cause}; {self.resting_place()}"

    def _flush(self) -> Iterator[None]:
        """Routers that withhold LSAs have views of their own, on which no plan would hold."""
        engine = self.site.ospf
        if loose := engine.marked(Marker.STRETCHES):
            raise SidestepError(
                f"ospf.epsilon is above 0 at {listing(loose)}, so views may be stale, and bringing "
                "them up to date could itself loop; set it to 0 there first, or use --one-step"
            )
        if not self._is_flushing and engine.marked(Marker.WITHHOLDS):
            self._is_flushing = True
            self.site.for_engine.append(ExactView(True))
            self.report(stage=Stage.FLUSHING)
            yield from self._let_settle()

    def _plan_far_end(self, link: Adjacency) -> Iterator[None]:
        """We cannot move it, but can say how. Its old metric is not known, so ours stands in."""
        site, view = self.site, self.site.map.topology()
        undrain, ours = self.intent.undrain, self._positions(view, link)
        theirs = [
            far
            for cable in view.cables()
            for near, far in (cable, cable[::-1])
            if near in ours and far is not None
        ]
        if len(theirs) > 1 and not undrain:
            remarks = filter(None, (self.progress.detail, STILL_ENTERS))
            self.progress = replace(self.progress, detail="; ".join(remarks))
        elif len(theirs) == 1 and undrain == (view.links[theirs[0]].metric == site.max_metric):
            target = site.configured[port_of(link)] if undrain else site.max_metric
            intent = Intent(link, undrain, force=True)
            steps = yield from self.planned(view, {theirs[0]: target}, intent)
            self.progress = replace(self.progress, far_steps=tuple(steps))

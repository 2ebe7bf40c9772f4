"""The XL engine (Levchenko, Voelker, Paturi and Savage, 2008).

Each batch of events is folded into the internal view. Then routes are calculated, and each
neighbor is sent the links that the rules S1, S2 and C1 demand, and no others.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from sidestep.graph.topology import Link, Topology
from sidestep.protocols import engine as e
from sidestep.protocols.catalog import Options, OptionsChanged
from sidestep.protocols.engine import Adjacency, Effect, Event
from sidestep.protocols.limits import too_many
from sidestep.protocols.xl import sending
from sidestep.protocols.xl._spf import UNREACHABLE
from sidestep.protocols.xl.adaptive import FlapDetector
from sidestep.protocols.xl.claims import Claims
from sidestep.protocols.xl.flooding import Flooding, Versions
from sidestep.protocols.xl.forgetting import CHECKS, Forgetting
from sidestep.protocols.xl.leaves import Leaves
from sidestep.protocols.xl.lsdb import LinkDatabase
from sidestep.protocols.xl.moves import Moves
from sidestep.protocols.xl.neighbor import Neighbor, Sent
from sidestep.protocols.xl.records import (
    DIGEST_MODULUS,
    DOWN,
    Distances,
    Forgotten,
    LinkId,
    RouterRecord,
    Update,
)
from sidestep.protocols.xl.recovery import Recovery
from sidestep.protocols.xl.routes import RoutingTable


class XLEngine(e.LinkStateEngine):
    def __init__(
        self, name: str, options: Options, first_version: int = 1, flood: bool = False
    ) -> None:
        """With `flood`, each new record goes to every neighbor but the one that it came from."""
        self.name = name
        self.epsilon, self.adaptive = options.epsilon, options.adaptive
        self.links = LinkDatabase(name, options.max_routers)
        self.table = RoutingTable(self.links, options.multipath)
        self.neighbors: dict[Adjacency, Neighbor] = {}
        self.sent: dict[Adjacency, Sent] = {}  # over all sessions
        self._flood, self._options = flood, options
        self._versions = Versions(first_version)
        self._claims = Claims(name)
        self._flooding = Flooding(
            self.links, self.table, self._versions, self._claims, options.max_prefixes,
            self._note_router,
        )  # fmt: skip
        self._forgetting = Forgetting(self.links, self.table, self._flooding)
        self._recovery = Recovery()
        self._moves = Moves(self.links, self.table, options.backups)
        self._leaves = Leaves(name, self.table, options.partition and not flood)
        self._flaps = FlapDetector()
        self._effects: list[Effect] = []
        self._now = 0.0
        self._exact = self._flushing = self._flush_due = self._review_due = False
        self._is_check_timed = math.isinf(options.forget_after)
        self._floors_wanted = False  # They serve only routers with ε > 0.
        self._flooding.publish(RouterRecord(name, 0, self.epsilon))

    @property
    def epsilon_in_force(self) -> float:
        return 0.0 if self.adaptive and self._flaps.calm_at is None else self.epsilon

    @property
    def parent(self) -> str:
        """The router whose leaf this one is, if any."""
        return self._flooding.routers[self.name].parent

    @property
    def routers(self) -> Mapping[str, RouterRecord]:
        return self._flooding.routers

    def handle(self, events: Sequence[Event], now: float) -> list[Effect]:
        self._effects = []
        self._now, self._flush_due = now, self._exact or self._flood
        for event in events:
            self._apply(event)
        recovery = self._recovery
        if recovery.is_on:
            self._effects += recovery.review(self.neighbors.values(), now, self._options)
            self.links.changed = True
        self._update()
        if self._forgetting.heard:
            self._effects += self._forgetting.act(self._is_gone, self.neighbors)
            known = self.links.router_index
            self.sent = {key: each for key, each in self.sent.items() if key.neighbor in known}
            self._update()
        if not recovery.is_on:
            ordered = self._flushing and self._floors_wanted
            self._effects += self._moves.make(
                self.neighbors, ordered, not self._floors_wanted, recovery.sweep_due
            )
            recovery.sweep_due = False
        self._keep_watch()
        return self._effects

    def holds_back_routes(self) -> bool:
        return bool(self._moves.wanted) or self._recovery.is_on

    def topology(self) -> Topology:
        reachable = set(self.reachable())
        links = (
            Link(link.source, link.target, metric, link.interface)
            for link, _, metric in sorted(self.links.records())
            if metric < DOWN and link.source in reachable and link.target in reachable
        )
        announcements = (each for each in self.table.announcements() if each.router in reachable)
        return Topology(tuple(sorted(reachable)), tuple(links), tuple(announcements))

    def reachable(self) -> list[str]:
        return [self.links.routers[index] for index in self.links.graph.tree.reachable()]

    def digest(self) -> int:
        return (self.links.digest + self.table.digest) % DIGEST_MODULUS

    def _apply(self, event: Event) -> None:
        match event:
            case e.Received() if event.adjacency in self.neighbors:
                self._receive(event.adjacency, event.message)
            case e.RoutesInstalled(serial):
                self._moves.installed = serial
            case e.NeighborUp(adjacency) if not self.links.admits(LinkId(self.name, *adjacency)):
                self._effects.append(e.ResetNeighbor(adjacency, "the link database is full"))
            case e.NeighborUp(adjacency, cost, remote_interface):
                link = self.links.index(LinkId(self.name, *adjacency))
                self._forget(adjacency)
                sent = self.sent.setdefault(adjacency, Sent())
                self.neighbors[adjacency] = Neighbor(adjacency, self.links, link, sent)
                self.neighbors = dict(sorted(self.neighbors.items()))
                self._leaves.note_session(adjacency, remote_interface)
                self._set_link(link, cost)
            case e.NeighborDown(adjacency) if adjacency in self.neighbors:
                self._leaves.hidden[adjacency] = self.neighbors[adjacency].link
                self._forget(adjacency)
            case e.CostChanged(adjacency, cost) if adjacency in self.neighbors:
                self._set_link(self.neighbors[adjacency].link, cost)
            case e.PrefixesChanged(costs):
                for prefix, announced in costs.items():
                    self._flooding.announce(prefix, DOWN if announced is None else announced)
            case e.ExactView(wanted, flushing):
                # What arrived while the view had to be exact is passed on even if that now ends.
                self._exact, self._flushing = wanted, flushing
                self._flush_due |= wanted
                self.links.changed = self._review_due = True
            case e.EpsilonChanged(epsilon, adaptive):
                self.epsilon, self.adaptive, self.links.changed = epsilon, adaptive, True
                self._flooding.publish(self._flooding.routers[self.name]._replace(epsilon=epsilon))
            case e.TimerFired("calm"):
                self._flaps.calm_at, self.links.changed = None, True
            case e.TimerFired("claims"):
                self._claims.end_pause()
            case e.TimerFired("forget"):
                self._check_for_the_lost()
            case e.TimerFired("recovery"):
                self._recovery.is_out_of_time = True
            case e.TimerFired("sweep"):
                self._recovery.sweep_due = True
            case e.Restarted():
                self._effects.append(self._recovery.begin(self._now, self._options))
            case e.NeighborsBack():
                self._recovery.neighbors_back = True
            case OptionsChanged(options):
                self._is_check_timed &= options.forget_after == self._options.forget_after
                self._options = options

    def _receive(self, source: Adjacency, message: e.Message) -> None:
        neighbor, links, flooding = self.neighbors[source], self.links, self._flooding
        if isinstance(message, Distances):
            if not message.routers:
                neighbor.installed.clear()
            for router, distance in message.routers:
                if router in neighbor.installed or len(neighbor.installed) < links.max_routers:
                    neighbor.installed[router] = distance
        elif isinstance(message, Forgotten):
            self._forgetting.heard.append((neighbor, message))
        if not isinstance(message, Update):
            return
        for link, version, metric in message.links:
            index = links.link_index.get(link)  # Most are known, and this spares them a call.
            if index is None and (index := links.find(link)) is None:
                continue
            is_new = (links.version[index], links.metric[index]) < (version, metric)
            if is_new and link.source == self.name:
                answer = partial(self._outbid, neighbor, link, version, metric)
                self._claims.contest((source, link), version, answer)
                continue
            if is_new or not self._flood:
                neighbor.heard(index, version, metric)
            if is_new:
                self._put(index, version, metric)
        if message.prefixes or message.routers or message.floors:
            flooding.receive(message, source)
            if flooding.routers[self.name] in message.routers:
                self._leaves.note_echo(source)
                self._review_due = True
        if message.summary is not None:
            neighbor.lacks_flooded = message.summary != flooding.summary()
            if message.restarting:
                neighbor.has_restarted = neighbor.is_waiting = neighbor.is_due = True
                neighbor.lacks_links = not neighbor.is_silent
        neighbor.has_told_all |= message.complete

    def _outbid(self, source: Neighbor, link: LinkId, version: int, metric: int) -> None:
        if (index := self.links.find(link)) is not None:
            source.heard(index, version, metric)
            self.links.put(index, self._versions.next(above=version), self.links.metric[index])

    def _forget(self, adjacency: Adjacency) -> None:
        self.links.changed = self._review_due = True
        if old := self.neighbors.pop(adjacency, None):
            old.follow_nothing()

    def _note_router(self, record: RouterRecord) -> None:
        self.links.set_leaf(record.router, bool(record.parent))
        self._leaves.note_router(record)
        if record.epsilon and not self._floors_wanted:
            self._floors_wanted = True
            own = (neighbor.link for neighbor in self.neighbors.values())
            for link in (*own, *self._leaves.hidden.values()):
                self._flooding.lower_floor(link, self.links.metric[link])

    def _set_link(self, index: int, metric: int) -> None:
        self._review_due = True
        if metric != self.links.metric[index]:
            self._put(index, self._versions.next(), metric)
        if self._floors_wanted:
            self._flooding.lower_floor(index, metric)

    def _put(self, index: int, version: int, metric: int) -> None:
        # A drain's steps are no flaps, and nor is hearing of a link for the first time.
        counts = self.adaptive and not self._exact and self.links.version[index]
        if counts and (calm_at := self._flaps.note_change(index, self._now)):
            self._effects.append(e.SetTimer("calm", calm_at))
        self.links.put(index, version, metric)

    def _review_leaves(self) -> None:
        for link in self._leaves.to_reveal(everything=self._flush_due):
            self._set_link(link, DOWN)
        record, (parent, interface) = self._flooding.routers[self.name], self._leaves.parent()
        if (record.parent, record.parent_interface) != (parent, interface):
            self._flooding.publish(record._replace(parent=parent, parent_interface=interface))
        self._leaves.apply(self.neighbors, self.links.metric)
        self._review_due = False

    def _update(self) -> None:
        if self._review_due or self._flooding.has_news:
            self._review_leaves()
        neighbors, multipath = self.neighbors, self._options.multipath
        if self.links.changed:
            self.links.solve(with_floors=bool(self.epsilon))
            for neighbor in neighbors.values():
                neighbor.follow(multipath)
            self._moves.is_due = True
        elif self._options.backups:  # They depend on what each neighbor knows.
            self._moves.is_due |= any(each.is_due for each in neighbors.values())
        self._effects += sending.news(
            neighbors, self.links, self._flooding, self.epsilon_in_force, multipath,
            self._flush_due, self._recovery.is_on,
        )  # fmt: skip

    def _is_gone(self, router: str) -> bool:
        if router == self.name or any(each.neighbor == router for each in self.neighbors):
            return False
        if self._leaves.relies_on_parent or router not in self.links.router_index:
            return True  # A leaf has no map, and takes its parent's word.
        return self.links.graph.tree.distance_to(self.links.router_index[router]) == UNREACHABLE

    def _check_for_the_lost(self) -> None:
        self._is_check_timed = False
        for link in self._leaves.to_reveal(everything=True):
            self._set_link(link, DOWN)
        is_blind = self._leaves.relies_on_parent or self._recovery.is_on
        self._forgetting.check((lambda router: False) if is_blind else self._is_gone)

    def _keep_watch(self) -> None:
        if self._claims.has_work:
            self._effects += self._claims.end_round(self._now)
        if not self._is_check_timed:
            self._is_check_timed = True
            at = self._now + self._options.forget_after / CHECKS
            self._effects.append(e.SetTimer("forget", at))
        if self.links.has_overflowed:
            self._effects.append(too_many("routers", self.links.max_routers))
        if self._flooding.has_overflowed:
            self._effects.append(too_many("prefixes", self._options.max_prefixes))
        self.links.has_overflowed = self._flooding.has_overflowed = False

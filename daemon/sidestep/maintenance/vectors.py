"""Confirmed steps among routers that have no map: a step is over when the network is at rest.

Nor can such routers tell beforehand whether there is a way around what is drained. What they say
after the step shows that: some then reach fewer prefixes by undrained paths.
"""

from typing import NamedTuple

from sidestep.errors import listing
from sidestep.maintenance.balance import MODULUS
from sidestep.maintenance.confirmed import ConfirmedSteps
from sidestep.maintenance.messages import Confirmation
from sidestep.maintenance.planning import LINK_IN_USE, ROUTER_IN_USE
from sidestep.maintenance.steps import Direction
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_order


class Reach(NamedTuple):
    """The prefixes that are reached by undrained paths."""

    ours: set[Prefix]
    counts: dict[str, int]  # by router


class VectorSteps(ConfirmedSteps):
    def reachable(self) -> set[str]:
        """As far as the confirmations that have come can tell."""
        confirmations = self.lease.confirmations
        found = {self.router.name}
        frontier = [adjacency.neighbor for adjacency in self.router.up]
        while frontier:
            if (name := frontier.pop()) not in found:
                found.add(name)
                if name in confirmations:
                    frontier += confirmations[name].neighbors
        return found

    def missing(self) -> set[str]:
        router, routers = self.router, self.routers()
        answers = [each for each in self._answers(routers) if each.round >= self.since_round]
        late = routers - {answer.router for answer in answers}
        if router.settled:
            late.discard(router.name)
        if late:
            return late
        in_flight = (router.digest() + sum(answer.digest for answer in answers)) % MODULUS
        return {"the network, which is not at rest,"} if in_flight else set()

    def advertised(self) -> dict[Direction, int | None]:
        """The directions that are up, of those that an operation could move, and their metrics."""
        router, link = self.router, self.adjacency
        if link and link not in router.up:
            return {}
        metrics = {Direction(router.name, *each): router.metric(each) for each in router.up}
        if link:
            far = Direction(link.neighbor, router.name, self.lease.wave.far_adjacency.interface)
            metrics[far] = self.lease.confirmations[link.neighbor].metric
        return metrics

    def reach(self) -> Reach:
        ours = self.router.reached()
        counts = {answer.router: answer.reached for answer in self._answers(self.routers())}
        return Reach(ours, {**counts, self.router.name: len(ours)})

    def harm(self, before: Reach) -> str:
        """Say why traffic still needs what has been drained, or nothing."""
        link, after = self.adjacency, self.reach()
        subject = f"taking this {'link' if link else 'router'} out would"
        if lost := sorted(before.ours - after.ours, key=prefix_order):
            return f"{subject} cut off {listing([format_prefix(prefix) for prefix in lost])}"
        poorer = [
            name for name, count in after.counts.items() if count < before.counts.get(name, 0)
        ]
        if poorer:
            return f"{subject} leave {listing(sorted(poorer))} with no way to some prefixes"
        if link:
            far_end = self.lease.confirmations[link.neighbor]
            return LINK_IN_USE if self.router.vectors.uses(link) or far_end.uses_link else ""
        has_transit = any(answer.uses_link for answer in self._answers(self.routers()))
        return ROUTER_IN_USE if has_transit else ""

    def _answers(self, routers: set[str]) -> list[Confirmation]:
        return [each for each in self.lease.confirmations.values() if each.router in routers]

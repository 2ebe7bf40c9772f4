"""Holds a stored plan against the live network, and works out the steps that are left to take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sidestep.errors import InputError, SidestepError, listing
from sidestep.graph.documents import Document, Notify
from sidestep.graph.names import LinkNames
from sidestep.graph.topology import MAX_METRIC, Link, Topology
from sidestep.planner.fingerprint import fingerprint
from sidestep.planner.plan import Change, Step
from sidestep.planner.plan_file import parse_plan, read_steps
from sidestep.planner.serial import backward, is_safe_in_any_order, one_at_a_time
from sidestep.planner.verifier import find_loops

PLAN_AGAIN = "plan again from `sidestep topology fetch`"


class StoredPlan:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._plan = parse_plan(document)
        self.protocol: str = self._optional("protocol", str)
        self.area: str = self._optional("area", str)
        self._network: dict[str, object] = self._optional("network", dict)
        if self.protocol not in ("", "ospf", "isis"):
            raise InputError(f'{document.name}: "protocol" must be "ospf" or "isis"')

    def names(self) -> set[str]:
        """The routers that it mentions."""
        return {*self._network, *self._ends("from"), *self._ends("to")}

    def sources(self) -> list[str]:
        """The routers that it changes."""
        return self._ends("from")

    def on(self, live: Topology, notify: Notify) -> tuple[Topology, list[Step]]:
        """Give the live network at the plan's starting metrics, and the steps."""
        if missing := sorted(self._network.keys() - set(live.routers)):
            raise SidestepError(f"the live database has no {listing(missing)}; {PLAN_AGAIN}")
        try:
            start, steps = read_steps(self._document, replace(live, max_metric=MAX_METRIC))
        except InputError as error:
            raise InputError(f"{error} (checked against the live database)") from None
        if self._network:
            actual = fingerprint(live, {link for step in steps for link, _ in step})
            if changed := [name for name in actual if actual[name] != self._network.get(name)]:
                raise SidestepError(
                    f"the links of {listing(changed)} are not as they were when the plan was made; "
                    + PLAN_AGAIN
                )
        highest = live.max_metric
        if any(metric > highest for step in (start, *steps) for _, metric in step):
            notify(f"Metrics above {highest}, the most that this network allows, become {highest}.")
        start, *steps = (
            tuple(Change(link, min(metric, highest)) for link, metric in step)
            for step in (start, *steps)
        )
        origin = live.with_metrics(dict(start))
        # A router's last step repeats links that are at their targets already.
        earlier = backward(origin, steps)[::-1]
        moves = (
            tuple(c for c in step if c not in old) for step, old in zip(steps, earlier, strict=True)
        )
        return origin, [step for step in moves if step]

    def _ends(self, key: str) -> list[str]:
        # Flaws in the steps are reported later, when there is a network to read them against.
        lists = (step.get("changes") for step in self._plan["steps"] if isinstance(step, dict))
        changes = (each for items in lists if isinstance(items, list) for each in items)
        return [c[key] for c in changes if isinstance(c, dict) and isinstance(c.get(key), str)]

    def _optional(self, key: str, kind: type) -> Any:
        if not isinstance(value := self._plan.get(key, kind()), kind):
            expected = "a string" if kind is str else "an object"
            raise InputError(f'{self._document.name}: "{key}" must be {expected}')
        return value


def remaining(
    live: Topology, start: Topology, steps: Sequence[Step], atomic: bool, undo: bool, notify: Notify
) -> dict[str, Step]:
    """The steps from the live metrics to the plan's end, or with `undo` back to its start.

    Each has the title that it has in the whole plan, so that it can be found in a ticket.
    """
    live = without_own_subnets(live, steps)
    start = replace(start, announcements=live.announcements)
    if not all(is_safe_in_any_order(start, step, atomic) for step in steps):
        planned, steps = len(steps), one_at_a_time(start, steps)
        notify(
            "The plan changes several metrics at once, which these routers cannot advertise "
            f"together. One interface at a time, its {planned} steps become {len(steps)}."
        )
    if undo:
        end = start.with_metrics({link: metric for step in steps for link, metric in step})
        start, steps = end, backward(start, steps)
    done = _progress(live, start, steps)
    left = [tuple(c for c in step if number > done[c.link]) for number, step in enumerate(steps)]
    require_loop_free(live, [step for step in left if step])
    count = len(steps)
    return {
        f"Undo step {count - n} of {count}" if undo else f"Step {n + 1} of {count}": step
        for n, step in enumerate(left)
        if step
    }


def without_own_subnets(live: Topology, steps: Sequence[Step]) -> Topology:
    """Leave out the prefixes of the links that move, IPv6 ones too: their costs move with them."""
    links = {live.links[link] for step in steps for link, _ in step}
    offers: dict[str, dict[str, int]] = {}
    for prefix, router, cost in live.announcements:
        offers.setdefault(prefix, {})[router] = cost
    back = {(link.target, link.source, link.metric) for link in live.links}

    def is_own(prefix: str, link: Link) -> bool:
        costs = offers[prefix]
        return prefix == link.subnet or (
            live.protocol == "isis"
            and ":" in prefix
            and not prefix.endswith("/0")
            and costs.get(link.source) == link.metric
            and (link.source, link.target, costs.get(link.target)) in back
        )

    own = {prefix for prefix in offers if any(is_own(prefix, link) for link in links)}
    return replace(live, announcements=tuple(a for a in live.announcements if a.prefix not in own))


def require_loop_free(live: Topology, steps: Sequence[Step]) -> None:
    for loop in find_loops(live, steps):
        raise SidestepError(
            f"on the live network, packets for {loop.destination} could loop through "
            f"{listing(loop.routers)}; {PLAN_AGAIN}"
        )


def _progress(live: Topology, start: Topology, steps: Sequence[Step]) -> Mapping[int, int]:
    """For each link, the last step that it has taken, or -1."""
    done = {}
    for link in {link for step in steps for link, _ in step}:
        course = [(-1, start.links[link].metric)]
        for number, step in enumerate(steps):
            course += ((number, change.metric) for change in step if change.link == link)
        actual = live.links[link].metric
        reached = [number for number, metric in course if metric == actual]
        if not reached:
            raise SidestepError(
                f"{LinkNames(live).label(link)} is at metric {actual}, which is not in the plan; "
                + PLAN_AGAIN
            )
        done[link] = reached[-1]
    return done

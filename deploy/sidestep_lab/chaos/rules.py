"""What a run must know of each protocol, as the manual describes it.

Nothing else in this package asks which protocol a lab runs. Like the oracle, this must share no
code with the engines or the planner, or it would share their mistakes.
"""

import ipaddress
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from sidestep.errors import SidestepError
from sidestep.speakers.mdva.settings import SETTINGS as MDVA_SETTINGS
from sidestep.speakers.ospf.settings import SETTINGS as OSPF_SETTINGS
from sidestep.speakers.ospf.settings import interface_table
from sidestep.speakers.pathvector.settings import SETTINGS as PATH_VECTOR_SETTINGS
from sidestep.speakers.xl.settings import SETTINGS as XL_SETTINGS
from sidestep_lab.blueprint import Cable, End
from sidestep_lab.chaos.conditions import Conditions, Setup


class Arc(NamedTuple):
    """The way from a router to a neighbor."""

    near: End
    far: End
    cost: int


class Offer(NamedTuple):
    """A router at which a prefix's packets may leave the lab's links."""

    prefix: str
    router: int
    cost: int
    rank: tuple[int, int] = (0, 0)  # The lowest that can be reached wins, however far away it is.
    is_connected: bool = False  # The router delivers them itself, even if another way costs less.


class NextHops(NamedTuple):
    """Those that a route must have: so many, out of these."""

    weights: dict[Arc, float]  # before rounding
    size: int


class Rules(ABC):
    """The attributes have the values of most protocols."""

    max_metric = 16_777_215  # of a drained link
    drains_far_end = True  # A link's drain covers both directions.
    step_seconds = 0.0  # for each step of a plan, where steps are timed and not confirmed
    can_plan = True  # If not, metrics change only in one step.
    never_loops = False  # even while the routers converge
    by_policy = False  # Any path that arrives may be the right one.
    epsilon: float | None = None  # If set, any path within 1 + ε of the shortest is right.

    def __init__(self, setup: Setup) -> None:
        """Raises SidestepError for settings under which tables cannot be checked."""
        self.setup = setup
        self.hold = max(config.timers.hold for config in setup.configs)  # until silence is noticed

    def cost(self, metric: int, router_is_drained: bool) -> int:
        """Of leaving a router by a link of this metric."""
        return self.max_metric if router_is_drained else metric

    def offers(self, now: Conditions) -> Iterator[Offer]:
        for each in self.setup.announcements:
            yield Offer(each.prefix, each.router, each.cost)

    @abstractmethod
    def next_hops(self, router: int, lengths: Mapping[Arc, int]) -> NextHops:
        """`lengths` has the shortest path that begins with each of the router's arcs."""

    def advertised_cost(self, end: End, now: Conditions) -> int:
        metric = self.max_metric if end in now.drained_ends else now.metrics[end]
        return self.cost(metric, end.router in now.drained_routers)

    def ends_drained(self, cable: Cable, side: int) -> frozenset[End]:
        """By a drain that is asked for at this end."""
        return frozenset(cable if self.drains_far_end else [cable[side]])


class XL(Rules):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for config in setup.configs:
            if XL_SETTINGS.of(config).partition:
                raise SidestepError(
                    f"{config.name} has xl.partition, under which routes outlive their "
                    "destinations, so chaos cannot check them; start the lab without it"
                )
        self.epsilon = max((each.value for each in setup.epsilons.values()), default=0) or None

    def next_hops(self, router: int, lengths: Mapping[Arc, int]) -> NextHops:
        is_multipath = XL_SETTINGS.of(self.setup.configs[router]).multipath
        return _shortest(lengths, most=len(lengths) if is_multipath else 1)


class MDVA(Rules):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        # Without backups, a wider route may take the probes when carrier loss deletes their own.
        self.never_loops = all(config.kernel.backups for config in setup.configs)

    def cost(self, metric: int, router_is_drained: bool) -> int:
        return metric + self.max_metric if router_is_drained else metric

    def next_hops(self, router: int, lengths: Mapping[Arc, int]) -> NextHops:
        settings, drained = MDVA_SETTINGS.of(self.setup.configs[router]), self.max_metric
        distance = min(lengths.values())
        closer = {arc: length for arc, length in lengths.items() if length - arc.cost < distance}
        # Of those, it uses the ones with the fewest drains, and weighs them by what is left.
        kept = _least(closer, key=lambda arc: (closer[arc] // drained, arc.cost // drained))
        successors = {arc: max(1, closer[arc] % drained) for arc in kept}
        if not settings.multipath:
            return _shortest(successors, most=1)
        shortest = min(successors.values())
        weights = {}
        for arc, length in successors.items():
            cost = arc.cost % drained
            gain = shortest - (length - cost)
            if math.isinf(settings.max_stretch) or cost <= settings.max_stretch * gain:
                weights[arc] = max(1, 100 * shortest / length)
        return NextHops(weights if len(weights) > 1 else dict.fromkeys(weights, 1), len(weights))


class PathVector(Rules):
    _WORSE_THAN_ANY_LENGTH = 1 << 64

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.by_policy = any(
            PATH_VECTOR_SETTINGS.of(config).algebra != "shortest"
            or text.split() not in ([], ["add", "metric"])
            for config in setup.configs
            for text in (
                PATH_VECTOR_SETTINGS.of(config).default,
                *PATH_VECTOR_SETTINGS.of(config).neighbors.values(),
            )
        )

    def cost(self, metric: int, router_is_drained: bool) -> int:
        drains = [router_is_drained, metric == self.max_metric].count(True)
        return metric + drains * self._WORSE_THAN_ANY_LENGTH

    def next_hops(self, router: int, lengths: Mapping[Arc, int]) -> NextHops:
        return _shortest(lengths, most=1)


class OSPF(Rules):
    max_metric = 65_535
    drains_far_end = False
    _MAX_NEXT_HOPS = 64

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        configs = setup.configs
        self.hold = max(
            interface_table(interface).dead or OSPF_SETTINGS.of(config).dead
            for config in configs
            for interface in config.interfaces.values()
        )
        self.step_seconds = max(OSPF_SETTINGS.of(config).settle for config in configs)
        # Even at ε = 0, suppression may keep a second path of the same length from a router.
        epsilons = [
            OSPF_SETTINGS.of(config).epsilon
            for config in configs
            if OSPF_SETTINGS.of(config).suppress
        ]
        self.epsilon = max(epsilons, default=None)
        self.can_plan = not self.epsilon
        self._subnets = {
            end: str(ipaddress.ip_network((address, length), strict=False))
            for end, (address, length) in setup.blueprint.addresses().items()
            if length < 32
        }

    def offers(self, now: Conditions) -> Iterator[Offer]:
        """The area's own prefixes come first, then externals of type 1, then those of type 2."""
        yield from self._subnet_offers(now)
        subnets = {(end.router, subnet) for end, subnet in self._subnets.items()}
        for prefix, router, cost, is_on_interface in self.setup.announcements:
            if (router, prefix) in subnets:
                continue
            if is_on_interface:
                yield Offer(prefix, router, 0, is_connected=True)
            elif OSPF_SETTINGS.of(self.setup.configs[router]).external_type == 1:
                yield Offer(prefix, router, cost, rank=(1, 0))
            else:
                yield Offer(prefix, router, 0, rank=(2, cost))

    def next_hops(self, router: int, lengths: Mapping[Arc, int]) -> NextHops:
        return _shortest(lengths, most=self._MAX_NEXT_HOPS)

    def _subnet_offers(self, now: Conditions) -> Iterator[Offer]:
        """A link's subnet lasts as long as its carrier, and no drain changes its cost.

        The exception is a LAN on which the router has a neighbor: the cost to it is the port's.
        """
        blueprint = self.setup.blueprint
        forwarders = {router.index for router in blueprint.forwarders}
        working = [now.works(position) for position in range(len(blueprint.cables))]
        on_lans = {near for near, _ in blueprint.neighbors(working) if near.lan}
        for position, cable in enumerate(blueprint.cables):
            for end in cable:
                if position not in now.down and end in self._subnets and end.router in forwarders:
                    cost = self.advertised_cost(end, now) if end in on_lans else now.metrics[end]
                    yield Offer(self._subnets[end], end.router, cost, is_connected=True)


_BY_PROTOCOL: dict[str, type[Rules]] = {
    "xl": XL,
    "mdva": MDVA,
    "pathvector": PathVector,
    "ospf": OSPF,
}


def rules_for(setup: Setup) -> Rules:
    return _BY_PROTOCOL[setup.blueprint.protocol](setup)


def _shortest(lengths: Mapping[Arc, int], most: int) -> NextHops:
    arcs = _least(lengths, key=lambda arc: lengths[arc])
    return NextHops(dict.fromkeys(arcs, 1), min(len(arcs), most))


def _least(lengths: Mapping[Arc, int], key: Callable[[Arc], int | tuple[int, int]]) -> list[Arc]:
    least = min(map(key, lengths))
    return [arc for arc in lengths if key(arc) == least]

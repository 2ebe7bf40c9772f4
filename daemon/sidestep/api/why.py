"""GetRoute: why a route was chosen, and what each neighbor offers, in each protocol's terms."""

from typing import cast

from sidestep.api.routes import Network, covering, describe_route, kernel_route, longest_match
from sidestep.api.view import View
from sidestep.errors import SidestepError, listing
from sidestep.graph.topology import MAX_METRIC
from sidestep.protocols.engine import Adjacency
from sidestep.protocols.mdva.engine import MDVAEngine
from sidestep.protocols.mdva.messages import UNREACHABLE
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.lsa import MAX_COST
from sidestep.protocols.ospf.offers import Offers as OspfOffers
from sidestep.protocols.ospf.topology import Map
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.prefix import Prefix, format_prefix
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.routes import Origins
from sidestep.router import Router
from sidestep_api.v1 import router_pb2 as pb

Offers = dict[Adjacency, pb.Offer]


async def explain_route(router: Router, network: Network) -> pb.GetRouteResponse:
    answer = await _explain(router, network)
    route = answer.route if answer.HasField("route") else None
    answer.kernel.CopyFrom(await kernel_route(router, network, route))
    return answer


async def _explain(router: Router, network: Network) -> pb.GetRouteResponse:
    engine, site = router.engine, router.coordinator.site
    heard = next((each for each in covering(network) if _is_heard_of(router, each)), None)
    prefix = longest_match(router, network) or heard
    route = describe_route(router, prefix) if prefix else None
    answer = pb.GetRouteResponse(route=route)
    if not prefix:
        answer.reason = "this router has heard of no prefix that covers it"
        return answer
    used = {(hop.neighbor, hop.interface) for hop in answer.route.next_hops}
    offers = {
        each: pb.Offer(**each._asdict(), metric=site.metric(each) or 0, chosen=each in used)
        for each in site.up
    }
    if isinstance(engine, XLEngine):
        await _xl(engine, cast(Origins, router.fib.destinations.get(prefix, ())), answer, offers)
    elif isinstance(engine, OspfEngine):
        await _ospf(
            engine, cast(OspfOffers, router.fib.destinations.get(prefix, ())), answer, offers
        )
    elif isinstance(engine, MDVAEngine):
        _mdva(engine, prefix, answer, offers)
    elif isinstance(engine, PathVectorEngine):
        _pathvector(engine, prefix, answer, offers)
    remarks = [answer.reason]
    if not route:
        remarks = [f"{format_prefix(prefix)} is announced, but no neighbor has a usable way there"]
    elif heard and heard[-1] > prefix[-1]:
        remarks.append(f"{format_prefix(heard)} is longer, but has no usable way")
    if route and not route.next_hops and (own := router.origination.lookup(prefix)):
        remarks.append(f"source: {own[0]}")
    if route and route.pending:
        remarks.append(": ".join(filter(None, ("not in the kernel yet", router.fib.error))))
    answer.reason = "; ".join(filter(None, remarks))
    answer.offers.extend(sorted(offers.values(), key=_best_first))
    return answer


def _best_first(offer: pb.Offer) -> tuple[object, ...]:
    length = offer.distance if offer.HasField("distance") else UNREACHABLE
    return not offer.chosen, length, offer.neighbor, offer.interface


def _is_heard_of(router: Router, prefix: Prefix) -> bool:
    engine = router.engine
    if isinstance(engine, PathVectorEngine):
        return prefix in engine.best or any(prefix in k.offers for k in engine.neighbors.values())
    return prefix in router.fib.destinations


async def _xl(
    engine: XLEngine, origins: Origins, answer: pb.GetRouteResponse, offers: Offers
) -> None:
    answer.origins.extend(pb.Origin(router=name, cost=cost) for name, cost in origins)
    route = answer.route
    if engine.parent and route.next_hops:
        answer.reason = "this router is a leaf, and sends everything to its parent"
        for offer in offers.values():
            offer.reason = "the parent; what lies beyond it is not known here"
        return
    _weigh(await View(engine, origins).solved(), route, offers, MAX_METRIC)
    if route.discard:
        answer.reason = (
            "no origin can be reached, and a leaf relies on this router, so it is dropped"
        )
    else:
        answer.reason = _shortest(route, len(origins))


async def _ospf(
    engine: OspfEngine, offered: OspfOffers, answer: pb.GetRouteResponse, offers: Offers
) -> None:
    origins, route = Map(engine.area, engine.routes).origins(offered), answer.route
    answer.origins.extend(pb.Origin(router=name, cost=cost) for name, cost in origins)
    answer.reason = f"{route.kind}: {_shortest(route, len(origins))}"
    try:
        _weigh(await View(engine, origins).solved(), route, offers, MAX_COST)
    except SidestepError as error:
        answer.reason += f"; other ways cannot be compared, as {error}"


def _weigh(view: View, route: pb.Route, offers: Offers, max_metric: int) -> None:
    for offer in offers.values():
        if (onward := view.distance(offer.neighbor)) is None:
            offer.reason = "no way in this router's view, which may lack links"
            continue
        offer.distance = offer.metric + onward
        excess = offer.distance - route.distance
        if offer.chosen:
            offer.reason = "the shortest" if excess <= 0 else "about to be replaced"
        elif view.comes_back(offer.neighbor):
            offer.reason = "its way leads back through this router"
        elif excess > 0:
            offer.reason = f"longer by {excess}"
        else:
            offer.reason = "as short, but " + (
                "only one next hop is used" if route.next_hops else "this router announces it"
            )
        path = next(view.paths(offer.neighbor))
        if drained := [f"{k.source} -> {k.target}" for k in path if k.metric == max_metric]:
            offer.reason += f"; crosses drained {listing(drained, 3)}"
        if offer.metric == max_metric:
            offer.reason = "drained, but there is no better way" if offer.chosen else "drained"


def _shortest(route: pb.Route, origins: int) -> str:
    if not route.next_hops:
        return "announced here"
    ways = len(route.next_hops)
    reason = "the shortest path" if ways == 1 else f"{ways} next hops tie for the shortest path"
    return reason + f" to the nearest of {origins} origins" * (origins > 1)


def _mdva(engine: MDVAEngine, prefix: Prefix, answer: pb.GetRouteResponse, offers: Offers) -> None:
    if (state := engine.table.destinations.get(prefix)) is None:
        return
    if state.own < UNREACHABLE:
        answer.origins.add(router=engine.name, cost=state.own)
    for adjacency, offer in offers.items():
        if (theirs := state.offers.get(adjacency)) is None or adjacency not in engine.table.costs:
            offer.reason = "kept until it is answered" if offer.chosen else "it offers nothing"
            continue
        offer.distance = engine.table.costs[adjacency] + theirs
        excess = offer.distance - state.distance
        if offer.chosen:
            offer.reason = f"longer by {excess}, but loop-free" if excess > 0 else "the shortest"
        elif offer.metric == MAX_METRIC:
            offer.reason = "drained"
        elif state.own == state.distance:
            offer.reason = "this router announces it"
        elif adjacency not in state.successors:
            offer.reason = f"could loop: its own distance, {theirs}, is not below {state.feasible}"
        elif offer.distance >= MAX_METRIC > state.distance:
            offer.reason = "crosses a drained link"
        else:
            offer.reason = "loop-free, but left out by mdva.max_stretch or mdva.multipath"
        if offer.chosen and offer.distance >= MAX_METRIC:
            offer.reason += "; crosses a drained link"
    ways = len(answer.route.next_hops)
    answer.reason = _shortest(answer.route, 1)
    if answer.route.discard:
        answer.reason = "dropped, since no neighbor is known to be loop-free"
    elif ways > 1:
        answer.reason = f"{ways} neighbors are closer than this router, and share the flows"
    if state.awaited:
        answer.reason += "; the distance has risen, and replies are awaited"


def _pathvector(
    engine: PathVectorEngine, prefix: Prefix, answer: pb.GetRouteResponse, offers: Offers
) -> None:
    answer.reason = answer.route.reason
    answer.origins.extend(pb.Origin(router=name) for name in answer.route.path[-1:])
    for adjacency, offer in offers.items():
        neighbor = engine.neighbors.get(adjacency)
        if neighbor is None or prefix not in neighbor.offers:
            offer.reason = "it offers nothing, or a path through this router"
            continue
        offer.path.extend((engine.name, *neighbor.offers[prefix].path))
        if (accepted := neighbor.accepted.get(prefix)) is None:
            offer.reason = f'refused under the policy "{neighbor.policy}"'
            continue
        offer.distance, offer.weight = len(offer.path) - 1, accepted.weight
        offer.reason = "the best" if offer.chosen else engine.why_not(prefix, accepted)
        if offer.metric == MAX_METRIC:
            offer.reason += "; drained"

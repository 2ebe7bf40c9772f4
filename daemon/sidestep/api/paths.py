"""GetPath: where packets are expected to go, and how much of that this router can know."""

from collections.abc import Iterable
from itertools import islice, pairwise
from typing import cast

from sidestep.api.routes import Network, describe_route, kernel_route, longest_match
from sidestep.api.view import View
from sidestep.errors import SidestepError, listing
from sidestep.graph.topology import Link
from sidestep.protocols.engine import NextHop, Route
from sidestep.protocols.ospf.engine import OspfEngine
from sidestep.protocols.ospf.markers import Marker
from sidestep.protocols.ospf.offers import Offers
from sidestep.protocols.ospf.spf import LAN
from sidestep.protocols.ospf.topology import Map
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_order
from sidestep.protocols.xl.engine import XLEngine
from sidestep.protocols.xl.routes import Origins
from sidestep.router import Router
from sidestep_api.v1 import router_pb2 as pb

MAX_PATHS = 16


def known_routers(router: Router) -> set[str]:
    """Those that a path can be asked for by name."""
    engine = router.engine
    if isinstance(engine, XLEngine):
        return {*engine.links.routers, *engine.routers}
    if isinstance(engine, OspfEngine):
        return set(engine.reachable())
    if isinstance(engine, PathVectorEngine):
        return {each.route.path[-1] for each in engine.best.values()}
    return set()


async def paths_to_network(router: Router, network: Network) -> pb.GetPathResponse:
    prefix = longest_match(router, network)
    route = describe_route(router, prefix) if prefix else None
    answer = await _to_prefix(router, prefix) if prefix else _nowhere(router)
    if conflict := (await kernel_route(router, network, route)).conflict:
        answer.certain = False
        answer.notes.append(conflict)
    return answer


async def paths_to_router(router: Router, name: str) -> pb.GetPathResponse:
    engine = router.engine
    if isinstance(engine, PathVectorEngine):
        prefixes = [key for key, each in engine.best.items() if each.route.path[-1] == name]
        answer = await _to_prefix(router, first := min(prefixes, key=prefix_order))
        if len({engine.best[k].route.path for k in prefixes}) > 1:
            answer.notes.append(
                f"other prefixes of {name} go other ways than {format_prefix(first)}"
            )
        return answer
    if isinstance(engine, OspfEngine):
        tree = engine.routes.tree
        hops = next(
            (
                k
                for vertex, k in tree.hops.items()
                if vertex < LAN and engine.area.name(vertex) == name
            ),
            None,
        )
        if hops is None:
            return _nowhere(router)
        return await _paths(router, Route(0, tuple(map(NextHop, sorted(hops)))), ((name, 0),), ())
    assert isinstance(engine, XLEngine)
    if name == engine.name:
        return await _paths(router, Route(0, ()), (), ())
    index = engine.links.router_index.get(engine.parent or name, -1)
    route = engine.table.paths.get(index)
    if not (route and route.next_hops):
        return _nowhere(router)
    return await _paths(router, route, ((name, 0),), ())


def _nowhere(router: Router, *notes: str) -> pb.GetPathResponse:
    notes += ("this router only listens, and has no routes",) * router.config.listens_only
    return pb.GetPathResponse(router=router.config.name, notes=notes)


async def _to_prefix(router: Router, prefix: Prefix) -> pb.GetPathResponse:
    destination = router.fib.destinations.get(prefix)
    route, described = router.fib.routes.get(destination), describe_route(router, prefix)
    if not (route and described):
        return _nowhere(router)
    if route.discard:
        return _nowhere(router, f"this router drops packets for {described.prefix}")
    if isinstance(engine := router.engine, OspfEngine):
        destination = tuple(Map(engine.area, engine.routes).origins(cast(Offers, destination)))
    answer = await _paths(router, route, cast(Origins, destination), tuple(described.path))
    answer.prefix = described.prefix
    if described.pending:
        answer.notes.append("the route is not in the kernel yet")
    return answer


async def _paths(
    router: Router, route: Route, origins: Origins, offered: tuple[str, ...]
) -> pb.GetPathResponse:
    """`origins` is for XL and OSPF, and `offered` for path-vector."""
    engine, site = router.engine, router.coordinator.site
    answer = _nowhere(router)
    firsts = [
        Link(site.name, to.neighbor, site.metric(to) or 0, to.interface)
        for to, _ in route.next_hops
    ]
    if not firsts:
        answer.paths.add(complete=True)
        answer.certain = True
    elif offered:
        onward = (Link(*ends, 0) for ends in pairwise(offered[1:]))
        answer.paths.append(_path((firsts[0], *onward), complete=True))
        answer.certain = True
    elif isinstance(engine, XLEngine) and (
        not engine.parent or dict(origins).keys() == {engine.parent}
    ):
        loose = sorted(name for name, record in engine.routers.items() if record.epsilon)
        await _in_view(View(engine, origins), firsts, loose, True, answer)
    elif isinstance(engine, OspfEngine):
        await _in_area(engine, firsts, origins, answer)
    else:
        answer.paths.extend(_path((first,), complete=False) for first in firsts[:MAX_PATHS])
        answer.truncated = len(firsts) > MAX_PATHS
        who = "a leaf" if isinstance(engine, XLEngine) else "under MDVA a router"
        answer.notes.append(f"{who} knows only its next hops; ask them for the rest")
    return answer


async def _in_area(
    engine: OspfEngine, firsts: list[Link], origins: Origins, answer: pb.GetPathResponse
) -> None:
    try:
        view, loose = View(engine, origins), engine.marked(Marker.STRETCHES)
        await _in_view(view, firsts, loose, bool(engine.marked(Marker.WITHHOLDS)), answer)
    except SidestepError as error:
        answer.notes.append(f"only the next hops are shown, as {error}")
    if not answer.paths:  # An external route may also lead to a host that does not speak OSPF.
        answer.paths.extend(_path((first,), complete=False) for first in firsts[:MAX_PATHS])


async def _in_view(
    view: View, firsts: list[Link], loose: list[str], withholds: bool, answer: pb.GetPathResponse
) -> None:
    await view.solved()
    paths = ((first, *rest) for first in firsts for rest in view.paths(first.target))
    found = list(islice(paths, MAX_PATHS + 1))
    answer.paths.extend(_path(each, complete=True) for each in found[:MAX_PATHS])
    answer.truncated = len(found) > MAX_PATHS
    answer.certain = bool(found) and not loose
    if answer.truncated:
        answer.notes.append(f"more paths tie with these {MAX_PATHS}")
    if loose:
        answer.notes.append(
            f"epsilon is above 0 at {listing(loose, 3)}, so routers on the way may know of shorter "
            "paths; only the first hop is certain"
        )
    elif withholds and any(len(each) > 1 for each in found):
        answer.notes.append("routers on the way may also use paths that tie, which XL can withhold")


def _path(links: Iterable[Link], complete: bool) -> pb.Path:
    hops = (
        pb.Hop(source=k.source, target=k.target, interface=k.interface, metric=k.metric)
        for k in links
    )
    return pb.Path(hops=hops, complete=complete)

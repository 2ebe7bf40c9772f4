"""GetRoute: why a route was chosen, and what each neighbor offers."""

import math

from sidestep.api.routes import Network, covering, describe_route, kernel_route, longest_match
from sidestep.protocols.prefix import Prefix, format_prefix, prefix_length
from sidestep.runtime.explainer import ToPrefix
from sidestep.runtime.router import Router
from sidestep_api.v1 import router_pb2 as pb


async def explain_route(router: Router, network: Network) -> pb.GetRouteResponse:
    answer = await _explain(router, network)
    route = answer.route if answer.HasField("route") else None
    answer.kernel.CopyFrom(await kernel_route(router, network, route))
    return answer


async def _explain(router: Router, network: Network) -> pb.GetRouteResponse:
    heard = next((each for each in covering(network) if _has_heard_of(router, each)), None)
    if not (prefix := longest_match(router, network) or heard):
        return pb.GetRouteResponse(reason="no known prefix covers it")
    local, route = router.local, describe_route(router, prefix)
    answer = pb.GetRouteResponse(route=route)
    used = {(hop.neighbor, hop.interface) for hop in answer.route.next_hops}
    offers = {
        each: pb.Offer(**each._asdict(), metric=local.metric(each) or 0, chosen=each in used)
        for each in local.up
    }
    goal = ToPrefix(prefix, router.fib.destinations.get(prefix))
    await router.speaker.explainer.explain(goal, answer, offers)
    answer.offers.extend(sorted(offers.values(), key=_best_first))
    if not route:
        answer.reason = (
            f"{format_prefix(prefix)} is announced, but no neighbor has a usable way there"
        )
        return answer
    remarks = [answer.reason] if answer.reason else []
    if heard and prefix_length(heard) > prefix_length(prefix):
        remarks.append(f"{format_prefix(heard)} is longer, but has no usable way")
    if not route.next_hops and (own := router.origination.lookup(prefix)):
        remarks.append(f"source: {own.source}")
    if route.pending:
        cause = f": {router.fib.error}" if router.fib.error else ""
        remarks.append(f"not in the kernel yet{cause}")
    answer.reason = "; ".join(remarks)
    return answer


def _best_first(offer: pb.Offer) -> tuple[object, ...]:
    distance = offer.distance if offer.HasField("distance") else math.inf
    return not offer.chosen, distance, offer.neighbor, offer.interface


def _has_heard_of(router: Router, prefix: Prefix) -> bool:
    return prefix in router.fib.destinations or router.speaker.explainer.has_heard_of(prefix)

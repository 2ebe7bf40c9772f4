"""`sidestep show route` and `show path`."""

from collections.abc import Sequence

import click

from sidestep.errors import SidestepError, listing, printable
from sidestep.graph.topology import MAX_METRIC
from sidestep_api.connection import Connection
from sidestep_api.v1 import router_pb2 as pb
from sidestep_api.v1.ospf_pb2 import GetOSPFRequest
from sidestep_cli.daemon import PATIENCE, connect, plain
from sidestep_cli.output import json_option, notice, print_json, print_table, say


@click.command()
@click.argument("address", required=False)
@json_option
def route(address: str | None, as_json: bool) -> None:
    """All routes; or the one for an address or a prefix, and why it was chosen."""
    if address is None:
        _all_routes(as_json)
        return
    with connect() as daemon:
        request = pb.GetRouteRequest(address=printable(address))
        answer = daemon.router.GetRoute(request, timeout=PATIENCE)
    if as_json:
        print_json(plain(answer))
    else:
        _explain(answer)
    if not answer.HasField("route"):
        raise SidestepError(f"no route to {address}")


def _all_routes(as_json: bool) -> None:
    with connect() as daemon:
        pages = daemon.router.ListRoutes(pb.ListRoutesRequest(), timeout=PATIENCE)
        routes = [each for page in pages for each in page.routes]
        if not routes and _only_listens(daemon):
            notice("This router only listens, and has no routes; see `show database`.")
    if as_json:
        print_json({"routes": [plain(each) for each in routes]})
    elif any(each.path for each in routes):
        print_table(
            ("Prefix", "Weight", "Next hop", "Backup", "Path", "Why"),
            (
                (k.prefix, k.weight, next_hops(k), _backups(k) or "-", " > ".join(k.path), k.reason)
                for k in routes
            ),
        )
    elif any(each.kind for each in routes):
        print_table(
            ("Prefix", "Kind", "Distance", "Next hops"),
            ((each.prefix, _kind(each), each.distance, next_hops(each)) for each in routes),
        )
    else:
        print_table(
            ("Prefix", "Distance", "Next hops", "Backup"),
            (
                (each.prefix, each.distance, next_hops(each), _backups(each) or "-")
                for each in routes
            ),
        )


def _only_listens(daemon: Connection) -> bool:
    is_ospf = daemon.router.GetStatus(pb.GetStatusRequest(), timeout=PATIENCE).protocol == "ospf"
    return is_ospf and daemon.ospf.GetOSPF(GetOSPFRequest(), timeout=PATIENCE).listen_only


def next_hops(route: pb.Route) -> str:
    weights = [hop.weight for hop in route.next_hops]
    hops = (
        f"{hop.neighbor} ({hop.interface})"
        + (f" {hop.weight / sum(weights):.0%}" if len(set(weights)) > 1 else "")
        for hop in route.next_hops
    )
    text = ", ".join(hops) or ("discard" if route.discard else "local")
    return text + ("  [pending]" if route.pending else "")


def _kind(route: pb.Route) -> str:
    return route.kind + f" ({route.external_metric})" * (route.kind == "external-2")


def _backups(route: pb.Route) -> str:
    return ", ".join(f"{hop.neighbor} ({hop.interface})" for hop in route.backups)


def _explain(answer: pb.GetRouteResponse) -> None:
    chosen = answer.route
    origins = [k.router + (f" (cost {k.cost})" if k.cost else "") for k in answer.origins]
    facts = {
        "Route": chosen.prefix or "none",
        "Next hops": chosen.prefix and next_hops(chosen),
        "Backup": _backups(chosen),
        "Distance": chosen.prefix and not (chosen.path or chosen.discard) and str(chosen.distance),
        "Weight": chosen.weight,
        "Path": " > ".join(chosen.path),
        "Origin": listing(origins),
        "Why": answer.reason,
        "Kernel": _kernel(answer.kernel),
        "Warning": answer.kernel.conflict,
    }
    for label, text in facts.items():
        if text:
            say(f"{label:11}{text}")
    if answer.offers:
        say()
        _print_offers(answer.offers)


def _kernel(found: pb.KernelRoute) -> str:
    if found.local:
        return f"{found.address} is this machine's own address"
    if not found.prefix:
        return f"does not send it: {found.error}"
    on = f" on {', '.join(found.interfaces)}" if found.interfaces else ""
    owner = "Sidestep's" if found.ours else f"protocol {found.protocol}"
    return f"{found.prefix}{on} ({owner}, table {found.table}, metric {found.metric})"


def _print_offers(offers: Sequence[pb.Offer]) -> None:
    has_paths = any(each.path for each in offers)

    def measures(offer: pb.Offer) -> tuple[object, ...]:
        if has_paths:
            return offer.weight or "-", " > ".join(offer.path) or "-"
        return (offer.distance if offer.HasField("distance") else "-",)

    heads = ("Weight", "Path") if has_paths else ("Distance",)
    print_table(
        ("", "Through", "Interface", "Metric", *heads, "Why"),
        (
            ("*" * k.chosen, k.neighbor, k.interface, k.metric, *measures(k), k.reason)
            for k in offers
        ),
    )


@click.command()
@click.argument("destination", metavar="ADDRESS-OR-ROUTER")
@json_option
def path(destination: str, as_json: bool) -> None:
    """The paths that packets are expected to take, as far as this router can tell."""
    with connect() as daemon:
        request = pb.GetPathRequest(destination=printable(destination))
        answer = daemon.router.GetPath(request, timeout=PATIENCE)
    if as_json:
        print_json(plain(answer))
    else:
        if answer.paths:
            say(f"To {answer.prefix or destination}:")
        for each in answer.paths:
            hops = "".join(f"{_link(hop)} > {hop.target}" for hop in each.hops)
            say(f"  {answer.router}{hops}{'' if each.complete else ' > ...'}")
        for note in answer.notes:
            say(f"Note: {note}.")
    if not answer.paths:
        raise SidestepError(f"no path to {destination}")


def _link(hop: pb.Hop) -> str:
    metric = "drained" if hop.metric == MAX_METRIC else hop.metric
    return f" ({hop.interface}, {metric})" if hop.interface else ""

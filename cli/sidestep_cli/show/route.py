"""`sidestep show route`."""

from collections.abc import Sequence

import click

from sidestep.errors import SidestepError, listing, printable
from sidestep_api.client import Client
from sidestep_api.v1 import router_pb2 as pb
from sidestep_cli.daemon import connect, message_json
from sidestep_cli.output import json_option, notice, print_json, print_table, say


@click.command()
@click.argument("address", required=False)
@json_option
def route(address: str | None, as_json: bool) -> None:
    """The routing table. With an ADDRESS or a prefix, its route and why that was chosen."""
    if address is None:
        _all_routes(as_json)
        return
    with connect() as daemon:
        answer = daemon.route(printable(address))
    if as_json:
        print_json(message_json(answer))
    else:
        _explain(answer)
    if not answer.HasField("route"):
        raise SidestepError(f"no route to {address}")


def _all_routes(as_json: bool) -> None:
    with connect() as daemon:
        routes = daemon.routes()
        if not routes and _only_listens(daemon):
            notice("This router only listens, so it has no routes. See `show database`.")
    if as_json:
        print_json({"routes": [message_json(each) for each in routes]})
    elif any(each.path for each in routes):
        print_table(
            ("Prefix", "Weight", "Next hop", "Backup", "Path", "Why"),
            (
                (
                    each.prefix,
                    each.weight,
                    next_hops(each),
                    _backups(each) or "-",
                    " > ".join(each.path),
                    each.reason,
                )
                for each in routes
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


def _only_listens(daemon: Client) -> bool:
    return daemon.status().protocol == "ospf" and daemon.ospf().listen_only


def next_hops(route: pb.Route) -> str:
    """With each one's share of the traffic, if the shares differ."""
    weights = [hop.weight for hop in route.next_hops]
    hops = []
    for hop in route.next_hops:
        share = f" {hop.weight / sum(weights):.0%}" if len(set(weights)) > 1 else ""
        hops.append(f"{hop.neighbor} ({hop.interface}){share}")
    text = ", ".join(hops) or ("discard" if route.discard else "local")
    return f"{text}  [pending]" if route.pending else text


def _kind(route: pb.Route) -> str:
    return f"{route.kind} ({route.external_metric})" if route.kind == "external-2" else route.kind


def _backups(route: pb.Route) -> str:
    return ", ".join(f"{hop.neighbor} ({hop.interface})" for hop in route.backups)


def _explain(answer: pb.GetRouteResponse) -> None:
    chosen = answer.route
    origins = [
        f"{origin.router} (cost {origin.cost})" if origin.cost else origin.router
        for origin in answer.origins
    ]
    has_distance = chosen.prefix and not (chosen.path or chosen.discard)
    facts = {
        "Route": chosen.prefix or "none",
        "Next hops": next_hops(chosen) if chosen.prefix else "",
        "Backup": _backups(chosen),
        "Distance": str(chosen.distance) if has_distance else "",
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
        return f"does not forward: {found.error}"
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
        ("", "Via", "Interface", "Metric", *heads, "Why"),
        (
            (
                "*" if offer.chosen else "",
                offer.neighbor,
                offer.interface,
                offer.metric,
                *measures(offer),
                offer.reason,
            )
            for offer in offers
        ),
    )

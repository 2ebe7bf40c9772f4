"""`sidestep policy trace`: the synchronous iteration, round by round."""

from typing import Any

import click

from sidestep.config.settings import SettingError
from sidestep.errors import InputError, SidestepError
from sidestep.protocols.pathvector.algebra import Algebra
from sidestep.protocols.pathvector.paths import PathAlgebra, PathRoute, WithoutPaths
from sidestep.protocols.pathvector.policies import load_algebra
from sidestep.protocols.pathvector.quadratic import MAX_QUADRATIC, quadratic_policies
from sidestep.protocols.pathvector.trace import MAX_ROUNDS, Arcs, Iteration, Outcome, Trace
from sidestep.speakers.pathvector.policy_file import PolicyFile, read_policy_file
from sidestep.speakers.pathvector.settings import distinct_policies, require_increasing
from sidestep_cli.output import counted, json_option, notice, print_json, print_table, say
from sidestep_cli.policy.files import build_arcs, plugin_errors, require_router, without

DEFAULT_ROUNDS = 1000


@click.command()
@click.argument("file", required=False)
@click.option(
    "--quadratic",
    type=click.IntRange(3, MAX_QUADRATIC),
    metavar="N",
    help="In place of a file, the network of N routers that needs about N²/4 rounds.",
)
@click.option("--to", metavar="ROUTER", help="The destination, in place of the file's.")
@click.option("--topology", metavar="TOPOLOGY", help="Take the links and their metrics from here.")
@click.option(
    "--without",
    "failed",
    type=(str, str),
    multiple=True,
    metavar="A B",
    help="Let the routes converge, then fail this link and trace from there. May be repeated.",
)
@click.option("--cold", is_flag=True, help="With --without: the link was never there.")
@click.option("--no-paths", is_flag=True, help="Exchange only weights, as distance vectors do.")
@click.option(
    "--max-rounds",
    type=click.IntRange(1, MAX_ROUNDS),
    metavar="N",
    help=f"Give up after so many.  [default: n², within {DEFAULT_ROUNDS} to {MAX_ROUNDS}]",
)
@json_option
def trace(
    file: str | None,
    quadratic: int | None,
    to: str | None,
    topology: str | None,
    failed: tuple[tuple[str, str], ...],
    cold: bool,
    no_paths: bool,
    max_rounds: int | None,
    as_json: bool,
) -> None:
    """Trace the routes to one destination, round by round.

    It ends when no route changes. A route is junk while a router on its path has chosen otherwise.
    """
    if cold and not failed:
        raise click.UsageError("--cold needs --without")
    name, policies = _policies(file, quadratic)
    algebra = load_algebra(policies.algebra)
    paths = WithoutPaths(algebra) if no_paths else PathAlgebra(algebra)
    network = None
    if topology is not None:
        from sidestep.graph.loading import load_topology

        network = load_topology([topology], notify=notice)

    with plugin_errors(policies.algebra):
        arcs = build_arcs(policies, name, network)
        remaining = without(arcs, failed)
        destination = policies.destination if to is None else to
        if to is None and not destination:
            raise InputError(f"{name}: it has no destination; set one, or give --to ROUTER")
        require_router(arcs, destination, f"{name}: destination" if to is None else "--to")
        start = _start(policies, name, arcs, destination, no_paths)
        bound = len(arcs) ** 2
        increasing = _is_increasing(policies, name)
        limit = max_rounds or min(max(bound, DEFAULT_ROUNDS), MAX_ROUNDS)
        if failed and not cold:
            before = Iteration(paths, arcs, destination).run(start, limit)
            if before.outcome is not Outcome.CONVERGED:
                raise SidestepError(
                    "the routes do not converge even before the failure; try --cold"
                )
            start = dict(before.state)
        result = Iteration(paths, remaining, destination).run(start, limit)
        if as_json:
            heading = {"algebra": policies.algebra, "destination": destination, "bound": bound}
            print_json({**heading, **_as_json(result, algebra, arcs, no_paths)})
        else:
            say(f"Routes to {destination} under {policies.algebra}, {counted(len(arcs), 'router')}")
            _print_rounds(result, algebra, arcs, no_paths)

    rounds = counted(result.iterations, "iteration")
    if result.outcome is Outcome.OSCILLATES:
        again = f"round {result.iterations} repeats round {result.repeats}"
        raise SidestepError(f"the routes never converge: {again}")
    if result.outcome is Outcome.STOPPED:
        raise SidestepError(f"stopped at a limit: not converged after {rounds}; n² = {bound:,}")
    if not as_json:
        relation = "within" if result.iterations <= bound else "beyond"
        caveat = (
            "" if increasing and not no_paths else ", which needs paths and increasing policies"
        )
        say(f"Converged in {rounds}, {relation} the bound of n² = {bound:,}{caveat}.")


def _policies(file: str | None, quadratic: int | None) -> tuple[str, PolicyFile]:
    if file is not None and quadratic is None:
        return "<stdin>" if file == "-" else file, read_policy_file(file, notice, increasing=False)
    if file is None and quadratic is not None:
        routers = quadratic_policies(quadratic)
        return f"Q({quadratic})", PolicyFile("levels", destination="0", routers=routers)
    raise click.UsageError("give either FILE or --quadratic N")


def _is_increasing(policies: PolicyFile, name: str) -> bool:
    algebra = load_algebra(policies.algebra)
    try:
        require_increasing(algebra, distinct_policies(algebra, policies.uses()))
    except SettingError as error:
        notice(f"{name}: {error}")
        return False
    return True


def _start(
    policies: PolicyFile, name: str, arcs: Arcs, destination: str, no_paths: bool
) -> dict[str, PathRoute]:
    if policies.start and destination != policies.destination:
        notice(f'{name}: the starting state is for "{policies.destination}", and is not used.')
        return {}
    for router, start in policies.start.items():
        for each in (router, *start.path):
            require_router(arcs, each, f"{name}: start.{router}")
    routes = policies.starting_routes(load_algebra(policies.algebra))
    return {key: each._replace(path=()) for key, each in routes.items()} if no_paths else routes


def _as_json(result: Trace, algebra: Algebra[Any], arcs: Arcs, no_paths: bool) -> dict[str, object]:
    def route_json(router: str, route: PathRoute | None) -> dict[str, object]:
        if route is None:
            return {"router": router, "weight": None, "path": None, "drained": None}
        weight, path = algebra.format(route.weight), route.path or None
        return {"router": router, "weight": weight, "path": path, "drained": route.drained}

    rounds = [
        [
            {**route_json(router, route), "change": change, "junk": None if no_paths else junk}
            for router, route, change, junk in entries
        ]
        for entries in result.rounds
    ]
    return {
        "outcome": result.outcome,
        "iterations": result.iterations,
        "routes": [route_json(router, result.state.get(router)) for router in arcs],
        "rounds": rounds,
    }


def _print_rounds(result: Trace, algebra: Algebra[Any], arcs: Arcs, no_paths: bool) -> None:
    def cells(route: PathRoute | None) -> list[str]:
        if route is None:
            return ["none"] if no_paths else ["none", ""]
        weight = algebra.format(route.weight)
        drained = f" ({route.drained} drained)" if route.drained else ""
        return [weight] if no_paths else [weight, ", ".join(route.path) + drained]

    header = ["Router", "Weight"] if no_paths else ["Router", "Weight", "Path"]
    say()
    print_table(
        ["Round", *header, "Change"],
        (
            [number, router, *cells(route), f"{change}, junk" if junk else change]
            for number, entries in enumerate(result.rounds)
            for router, route, change, junk in entries
        ),
    )
    say()
    if result.outcome is Outcome.CONVERGED:
        print_table(header, ([router, *cells(result.state.get(router))] for router in arcs))
        say()

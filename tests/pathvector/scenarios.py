"""Random policies, and ways to run the commands and the trace."""

import json
from itertools import combinations

from click.testing import CliRunner

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.protocols.pathvector.paths import PathAlgebra
from sidestep.protocols.pathvector.policies import load_algebra
from sidestep.protocols.pathvector.trace import Iteration
from sidestep.speakers.pathvector.policy_file import PolicyFile
from sidestep_cli.policy.files import build_arcs
from sidestep_cli.policy.group import policy
from tests.support import ROOT

EXAMPLES = ROOT / "deploy" / "examples"
ALGEBRAS = ("hops", "levels", "shortest", "shortest-widest", "widest")


def invoke(*arguments, text=None):
    """Run `sidestep policy` in this process. Its error, if any, is the result's `exception`."""
    result = CliRunner().invoke(policy, list(map(str, arguments)), input=text)
    if not isinstance(result.exception, SidestepError | SystemExit | None):
        raise result.exception
    return result


def as_json(*arguments, text=None):
    return json.loads(invoke(*arguments, "--json", text=text).stdout)


def random_policy(random, algebra):
    number = random.randint
    match algebra:
        case "hops":
            return f"accept 0-{number(0, 2)}, {number(2, 4)}-{number(4, 9)}"
        case "levels":
            entries = (random.choice([i, i, i + 1, number(i, 5), "inf"]) for i in range(6))
            return f"<{', '.join(map(str, entries))}>"
        case "shortest":
            return random.choice([f"add {number(0, 5)}", "add metric"])
        case "shortest-widest":
            return f"capacity {number(1, 4)} add {random.choice([number(0, 5), 'metric'])}"
    return f"capacity {number(1, 5)}"


def random_links(random, size):
    """A connected network, now and then with parallel links."""
    names = [f"r{i}" for i in range(size)]
    pairs = [(random.choice(names[:i]), names[i]) for i in range(1, size)]
    pairs += random.choices(list(combinations(names, 2)), k=random.randint(1, 2 * size))
    return [(a, b, random.randint(1, 9)) for a, b in pairs]


def random_network(random, algebra, size):
    links = random_links(random, size)
    routers = {f"r{i}": {} for i in range(size)}
    for a, b, _ in links:
        routers[a][b] = random_policy(random, algebra)
        routers[b][a] = random_policy(random, algebra)
    return PolicyFile(algebra, destination="r0", routers=routers), links


def iteration(file, links):
    both = [Link(*ends, metric) for a, b, metric in links for ends in ((a, b), (b, a))]
    routers = tuple(dict.fromkeys([*file.names(), *(link.source for link in both)]))
    arcs = build_arcs(file, "test", Topology(routers, tuple(both)))
    return Iteration(PathAlgebra(load_algebra(file.algebra)), arcs, file.destination)


def traced_routes(file, links):
    """As `Network.routes` gives them. Policies for links that have failed are left out."""
    linked = {frozenset(link[:2]) for link in links}
    routers = {
        router: {other: text for other, text in others.items() if {router, other} in linked}
        for router, others in file.routers.items()
    }
    file = PolicyFile(file.algebra, 1, file.default, file.destination, routers)
    show = load_algebra(file.algebra).format
    state = iteration(file, links).run({}).state
    return {router: (show(route.weight), route.path) for router, route in state.items()}


def relationships(customers, peers=(), destination=""):
    """`customers` are (provider, customer) pairs."""
    routers = {}
    for pairs, names in ((customers, ("customer", "provider")), (peers, ("peer", "peer"))):
        for a, b in pairs:
            routers.setdefault(a, {})[b], routers.setdefault(b, {})[a] = names
    links = [(a, b, 1) for a, b in (*customers, *peers)]
    return PolicyFile("levels", destination=destination, routers=routers), links

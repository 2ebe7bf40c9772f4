"""Random policies, and ways to run the commands, the trace and the engines."""

import json
from itertools import combinations

from click.testing import CliRunner

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.protocols.pathvector.paths import PathAlgebra
from sidestep.protocols.pathvector.policies import load_algebra
from sidestep.protocols.pathvector.trace import Iteration
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.pathvector.policy_file import PolicyFile
from sidestep.speakers.pathvector.settings import build_policies
from sidestep_cli.policy.files import build_arcs
from sidestep_cli.policy.group import policy
from tests.memory.network import Network
from tests.memory.topologies import from_cables
from tests.support import ROOT

PREFIX = parse_prefix("192.0.2.0/24")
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
    """As `chosen_routes` gives them. Policies for links that have failed are left out."""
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


def start(file, links, seed=0):
    """Engines with these policies, which announce nothing yet."""

    def engine(name, options):
        return PathVectorEngine(name, options, policies[name])

    network = Network(from_cables(links, file.names()), seed, factory=engine)
    policies = {name: build_policies(file.settings_for(name)) for name in network.names}
    for router in network.routers.values():
        router.announced.clear()
    return network.start()


def rest(network):
    """Time passes only while some engine waits for it to."""

    def is_at_rest():
        return not (network.driver.has_work() or any(each.engine.is_busy() for each in network))

    return network.run(until=is_at_rest)


def set_both_metrics(network, cable, metric):
    for name in network.cables[cable].ends:
        network.set_metric(name, cable, metric)


def walk(network, router):
    """The routers that a packet visits, by the kernels; or "loop" or "dropped"."""
    path = [router]
    while route := network[path[-1]].route(PREFIX):
        if not route.next_hops:
            return tuple(path)
        ((adjacency, _),) = route.next_hops
        if adjacency.neighbor in path:
            return "loop"
        path.append(adjacency.neighbor)
    return "dropped"


def chosen_routes(network):
    """Each router's weight and path, once its kernel is seen to agree."""
    choices = {router.name: router.engine.choice(PREFIX) for router in network}
    for name, choice in choices.items():
        assert walk(network, name) == (choice.path if choice else "dropped")
    return {name: (choice.weight, choice.path) for name, choice in choices.items() if choice}

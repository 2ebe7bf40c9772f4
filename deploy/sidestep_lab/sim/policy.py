"""Path-vector engines that follow a network's policy file."""

from collections.abc import Callable

from sidestep.graph.topology import Topology
from sidestep.protocols.catalog import Factory
from sidestep.protocols.pathvector.engine import PathVectorEngine
from sidestep.speakers.pathvector.policy_file import read_policy_file
from sidestep.speakers.pathvector.settings import build_policies


def engines_under(path: str, topology: Topology, notify: Callable[[str], None]) -> Factory:
    file = read_policy_file(path, notify)
    file.require_fits(topology, path)
    policies = {router: build_policies(file.settings_for(router)) for router in topology.routers}
    return lambda router, options: PathVectorEngine(router, options, policies[router])

import pytest

from sidestep.graph.builtin import builtin_topology
from tests.memory.daemon import Daemon, converge
from tests.memory.network import Network


@pytest.fixture
def ring():
    """Of whole daemons under XL, and watched for loops. Cable 0 joins r0 and r1."""
    with Network(builtin_topology("ring-8"), kind=Daemon) as network:
        assert network.cables[0].ends == ("r0", "r1")
        yield converge(network.start()).watch()

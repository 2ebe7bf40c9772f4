import contextlib

import pytest

from tests.memory.daemon import Daemon, converge
from tests.memory.network import Network


@pytest.fixture
def daemons():
    """Starts a network of whole daemons, converged and watched for loops."""
    with contextlib.ExitStack() as networks:

        def start(topology, seed=0, protocol="xl", settings=None):
            networks.close()
            network = Network(topology, seed, Daemon, protocol=protocol, settings=settings)
            return converge(networks.enter_context(network).start()).watch()

        yield start

import contextlib
import io
from types import SimpleNamespace

import pytest

from tests.faults.protocols import ALL
from tests.memory.daemon import Daemon, converge
from tests.memory.network import Network
from tests.runtime.square import Square


@pytest.fixture
def daemons():
    """Starts a network of whole daemons, converged and watched for loops."""
    with contextlib.ExitStack() as networks:

        def start(topology, seed=0, protocol="xl", settings=None):
            networks.close()
            network = Network(topology, seed, Daemon, protocol=protocol, settings=settings)
            return converge(networks.enter_context(network).start()).watch()

        yield start


@pytest.fixture(params=ALL)
def protocol(request):
    return request.param


@pytest.fixture
def square(protocol, monkeypatch):
    """Converged, and watched for loops."""
    log = io.StringIO()
    monkeypatch.setattr("sidestep.logs.sys", SimpleNamespace(stderr=log))
    with Square(protocol, log) as network:
        network.start().check()
        yield network.watch()

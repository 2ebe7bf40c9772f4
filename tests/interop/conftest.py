import pytest

from tests.interop.peers import PeerNetwork, require_peers
from tests.network.conftest import lab_home, start

__all__ = ["lab_home", "start"]


@pytest.fixture
def peers(start, tmp_path):
    """Starts a lab of FRR routers, but for those that are named as BIRD's."""
    require_peers()

    def peers(source, protocol="ospf", bird=(), **options):
        daemons = dict.fromkeys(bird, "bird")
        live = start(source, protocol=protocol, daemons=daemons, usual="frr", **options)
        return PeerNetwork(live, tmp_path)

    return peers

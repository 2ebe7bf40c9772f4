"""OSPF among Sidestep's own routers."""

from sidestep_api.client import Client
from tests.support import eventually


def test_a_prefix_gets_its_discard_even_if_its_route_follows_it_later(start):
    """An external has no route until our router LSA, which must wait, says that we have any."""
    network = start("a b 3\n", protocol="ospf")
    with Client(network.lab.folder.socket(network.router("a"))) as router:
        router.configure("set ospf min_interval 2")
        router.set_metric("b", 4, one_step=True)
        router.announce("198.51.100.0/24")
    eventually(lambda: network.shell("b", "ip route show 198.51.100.0/24"))
    eventually(lambda: "blackhole" in network.shell("a", "ip route show 198.51.100.0/24"))

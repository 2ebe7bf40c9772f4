"""OSPF among Sidestep's own routers."""

import json

from sidestep_api.client import Client
from sidestep_lab.blueprint import OspfLab
from tests.support import eventually, sidestep


def test_a_prefix_gets_its_discard_even_if_its_route_follows_it_later(start):
    """An external has no route until our router LSA, which must wait, says that we have any."""
    network = start("a b 3\n", protocol="ospf")
    with Client(network.lab.folder.socket(network.router("a"))) as router:
        router.configure("set ospf min_interval 2")
        router.set_metric("b", 4, one_step=True)
        router.announce("198.51.100.0/24")
    eventually(lambda: network.shell("b", "ip route show 198.51.100.0/24"))
    eventually(lambda: "blackhole" in network.shell("a", "ip route show 198.51.100.0/24"))


def test_a_key_is_changed_without_losing_a_neighbor_and_a_slip_is_refused(start):
    network = start("a b 3\n", protocol="ospf", ospf=OspfLab("md5", "old"))
    files = {name: network.lab.folder.config(network.router(name)) for name in "ab"}
    texts = {name: path.read_text() for name, path in files.items()}

    def reload(name, keys, ids):
        text = texts[name].replace('["old"]', json.dumps(keys))
        files[name].write_text(f"ospf.key_ids = {ids}\n{text}")
        return sidestep("--at", name, "reload")

    def counts(name):
        with Client(network.lab.folder.socket(network.router(name))) as router:
            return router.ospf()

    for keys, ids in ((["old", "new"], [1, 2]), (["new", "old"], [2, 1]), (["new"], [2])):
        if ids == [2, 1]:
            assert "ID 1 would pass from one key" in reload("a", keys, []).stderr
        for name in "ab":
            assert reload(name, keys, ids).returncode == 0
            heard = [counts(k).packets_received for k in "ab"]
            for k, count in zip("ab", heard, strict=True):
                eventually(lambda k=k, n=count: counts(k).packets_received > n)
    assert [counts(name).refused_packets for name in "ab"] == [0, 0]


def test_a_metric_moves_in_timed_steps_and_never_to_that_of_a_drained_link(start):
    start("a b 3\n", protocol="ospf")
    refusal = sidestep("--at", "a", "metric", "link", "b", "65535")
    assert (refusal.returncode, "not from 1 to 65534" in refusal.stderr) == (2, True)
    assert "in 1 timed step: 9." in sidestep("--at", "a", "metric", "link", "b", "9").stdout

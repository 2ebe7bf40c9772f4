"""Customer, peer and provider policies on real daemons and kernels."""

import json
import re
import tomllib
from itertools import pairwise

import pytest

from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import traffic
from tests.network.live import LiveNetwork
from tests.support import ROOT, sidestep

LINKS = ROOT / "deploy/examples/valley-free.txt"
POLICY = LINKS.with_suffix(".toml")
RELATIONS = tomllib.loads(POLICY.read_text())["routers"]


@pytest.fixture
def up():
    def up(*options):
        result = sidestep("lab", "up", LINKS, "--protocol", "pathvector", *options)
        assert result.returncode == 0, result.stderr
        return LiveNetwork(Lab("default"))

    yield up
    sidestep("lab", "down")


def kernel_paths(network):
    """The path from each router to each other one, by following the kernels' tables."""
    names = [router.name for router in network.routers]
    tables = {name: network.kernel_table(name) for name in names}
    beyond = {
        (names[near.router], near.interface): names[far.router]
        for cable in network.lab.blueprint.cables
        for near, far in (cable, cable[::-1])
    }
    paths = {}
    for target in network.routers:
        for source in (name for name in names if target.address in tables[name]):
            path = paths[source, target.name] = [source]
            while path[-1] != target.name:
                table = tables[path[-1]]
                [interface] = table[target.address]
                assert table[target.address6] == {interface}
                path.append(beyond[path[-1], interface])
                assert len(path) <= len(names)
    return paths


def traced_paths(*options):
    paths = {}
    for target in RELATIONS:
        trace = json.loads(
            sidestep("policy", "trace", POLICY, "--to", target, "--json", *options).stdout
        )
        for route in trace["routes"]:
            if route["path"] and route["router"] != target:
                paths[route["router"], target] = route["path"]
    return paths


def is_valley_free(path):
    """Up through providers, across at most one peer, and down through customers."""
    hops = "".join(f"{RELATIONS[a][b]} " for a, b in pairwise(path))
    return re.fullmatch("(provider )*(peer )?(customer )*", hops)


def test_kernels_are_valley_free_and_as_traced_before_and_after_a_failure(up):
    network = up("--policy", POLICY)
    before = kernel_paths(network)
    assert len(before) == 7 * 6
    assert all(map(is_valley_free, before.values()))
    assert before == traced_paths()
    network.ping_all()

    network.set_link("tier1-a", "tier1-b", up=False)
    after = kernel_paths(network)
    assert all(map(is_valley_free, after.values()))
    assert after == traced_paths("--without", "tier1-a", "tier1-b")
    assert ("east", "home") not in after  # Only a valley is left.
    assert after["shop", "tier1-a"] == ["shop", "east", "tier1-a"]

    network.set_link("tier1-a", "tier1-b", up=True)
    network.set_link("shop", "west", up=False)
    rerouted = kernel_paths(network)
    assert rerouted.keys() == before.keys()
    assert rerouted != before
    assert all(map(is_valley_free, rerouted.values()))
    assert rerouted == traced_paths("--without", "shop", "west")


def test_without_the_policies_the_paths_have_valleys(up):
    paths = kernel_paths(up())
    assert paths["east", "home"] == ["east", "shop", "west", "home"]
    assert not is_valley_free(paths["east", "home"])


def test_an_operator_sees_why_a_route_won_and_that_a_drain_may_loop(up):
    network = up("--policy", POLICY)
    routes = {each["prefix"]: each for each in network.show("shop", "route")["routes"]}
    route = routes[f"{network.router('home').address}/32"]
    assert (route["path"], route["weight"]) == (["shop", "west", "home"], "2")
    assert re.search("shorter.*east", route["reason"])
    policies = network.show("east", "protocol")["policies"]
    assert {each["neighbor"]: each["policy"] for each in policies} == RELATIONS["east"]

    with traffic(network.lab, rate=2000) as probes:
        network.lab.restart(network.router("west"))
        network.converge()
    assert probes.sent > 0
    assert probes.lost == 0

    drained = sidestep("--at", "west", "drain", "link", "shop", "--yes", "--json")
    assert "packets may loop or be lost" in drained.stderr
    assert json.loads(drained.stdout)["may_loop"]
    assert "west" not in kernel_paths(network)["shop", "tier1-b"]
    refused = sidestep("--at", "east", "drain", "link", "tier1-a", "--yes")
    assert refused.returncode == 1
    assert "back in service" in refused.stderr


def test_a_lab_refuses_a_policy_that_is_not_increasing(tmp_path):
    policy = tmp_path / "policy.toml"
    policy.write_text(POLICY.read_text().replace('home = "customer"', 'home = "<0, 0, 0>"'))
    result = sidestep("lab", "up", LINKS, "--protocol", "pathvector", "--policy", policy)
    assert result.returncode == 2
    assert "not increasing" in result.stderr

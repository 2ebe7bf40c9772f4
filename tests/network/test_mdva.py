"""MDVA on real daemons, kernels and packets."""

import json
import random
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import pytest

from sidestep_api.v1.config_pb2 import SetMetricRequest
from sidestep_lab.netns.traffic import traffic
from tests.support import eventually, sidestep

# From a to d: 20 by way of b, and 40 by way of c.
DIAMOND = "a b 10\nb d 10\na c 25\nc d 15\n"


def set_metric(network, name, link, metric):
    with network.connect(name) as daemon:
        daemon.config.SetMetric(SetMetricRequest(link=link, metric=metric), timeout=10)


def check_kernels(network, metrics=()):
    """Each kernel uses exactly the neighbors that networkx finds closer, in both families."""
    graph = network.graph()
    for (source, target, interface), metric in dict(metrics).items():
        if graph.has_edge(source, target, interface):
            graph[source][target][interface]["weight"] = metric
    best = dict(nx.all_pairs_dijkstra_path_length(graph))
    for source in network.routers:
        expected = {
            address: {
                interface
                for _, to, interface in graph.out_edges(source.index, keys=True)
                if best[to][target] < distance
            }
            for target, distance in best[source.index].items()
            for address in (network.routers[target].address, network.routers[target].address6)
            if distance
        }
        assert network.kernel_table(source.name) == expected


def churn(network, change_cost, events, stop=lambda: False):
    """Changes of cost and failures, some 20 ms apart, so that they overlap."""
    chance, cables, down = random.Random(1), network.lab.blueprint.cables, []
    done = 0
    while done < events and not stop():
        position = chance.randrange(len(cables))
        if chance.random() < 0.3 and position not in down:
            network.lab.set_cable(position, False)
            down.append(position)
            if len(down) > 2:
                network.lab.set_cable(down.pop(0), True)
        else:
            change_cost(*chance.sample(cables[position], 2), chance.randint(1, 3000))
        done += 1
        time.sleep(chance.uniform(0, 0.04))


def test_no_ttl_expires_in_200_changes_of_cost_and_failures(start):
    network, metrics = start("abilene", protocol="mdva", install_delay=0.05), {}

    def change_cost(near, far, metric):
        set_metric(network, network.routers[near.router].name, near.interface, metric)
        metrics[near.router, far.router, near.interface] = metric

    with traffic(network.lab, rate=5000) as probes:
        churn(network, change_cost, 200)
        network.converge()
    print(probes)
    assert probes.sent - probes.lost > 5000
    assert probes.ttl_expired == 0
    check_kernels(network, metrics)


def test_the_same_churn_makes_link_state_loop(start):
    network = start("abilene", install_delay=0.05)

    def change_cost(near, far, metric):
        jump = network.drain if metric > 1500 else network.undrain
        jump(network.routers[near.router].name, near.interface, one_step=True)

    with traffic(network.lab, rate=5000) as probes:
        churn(network, change_cost, 200, stop=network.lab.ttl_expired)
    assert probes.ttl_expired > 0


def test_drains_changes_of_cost_and_a_restart_lose_nothing(start):
    network = start("ring-8", protocol="mdva", install_delay=0.03)
    with traffic(network.lab, rate=5000) as probes:
        done = network.drain("r0", "r1")
        network.set_link("r0", "r1", up=False)
        network.set_link("r0", "r1", up=True)
        network.undrain("r1", "r0")
        network.drain("r4", router=True)
        network.undrain("r4", router=True)
        for metric in (50, 1):
            set_metric(network, "r2", "r3", metric)
            network.converge()
        network.lab.restart(network.router("r5"))
        network.converge()
    print(probes)
    assert (len(done.steps), done.confirmed, done.routers, done.may_loop) == (1, 1, 8, False)
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    check_kernels(network)


def test_flows_share_paths_of_unequal_cost_as_weighted(start):
    network = start(DIAMOND, protocol="mdva")
    a, d = network.router("a"), network.router("d")
    [route] = json.loads(network.shell("a", f"ip -j route show {d.address} metric 2048"))
    weights = {hop["dev"]: hop["weight"] for hop in route["nexthops"]}
    assert sorted(weights.values()) == [50, 100]

    def sent():
        links = json.loads(network.shell("a", "ip -j -s link"))
        return {link["ifname"]: link["stats64"]["tx"]["packets"] for link in links}

    network.ping_all()  # so that no probe waits for neighbor discovery
    before, flows = sent(), 6000
    with network.lab.udp_socket(a) as sock:
        sock.bind((a.address, 0))
        for port in range(10_000, 10_000 + flows):
            sock.sendto(b"", (d.address, port))
    shares = {name: (count - before[name]) / flows for name, count in sent().items()}
    print(shares)
    for interface, weight in weights.items():
        assert shares[interface] == pytest.approx(weight / 150, abs=0.04)


def goodput(network, source, target):
    a, d = network.router(source), network.router(target)
    load = [sys.executable, str(Path(__file__).with_name("tcp_load.py")), d.address]
    with subprocess.Popen(network.lab.command(d, load), stdout=subprocess.PIPE, text=True) as sink:
        assert sink.stdout.readline() == "listening\n"
        network.lab.run(a, *load, a.address)
        return float(sink.stdout.readline())


def test_one_pair_carries_more_than_a_single_path_can(start):
    network = start(DIAMOND, protocol="mdva")
    shape = "tc qdisc add dev eth{} root tbf rate 20mbit burst 32k latency 20ms"
    for router in network.routers:
        network.shell(router.name, "; ".join(map(shape.format, (0, 1))))
    both = goodput(network, "a", "d")
    network.drain("a", "c")
    single = goodput(network, "a", "d")
    print(both, single, both / single)
    assert single <= 1.05 * 20e6 / 8
    assert both >= 1.5 * single


def test_a_neighbor_that_never_replies_is_shown_and_then_reset(start):
    timers = {"timers.reply": 2, "timers.hello": 0.1, "timers.hold": 30}
    network = start("a b 1\nb c 1\n", protocol="mdva", settings=timers)
    with network.paused("c"):
        assert sidestep("--at", "b", "metric", "link", "a", 7).returncode == 0
        state = network.show("b", "protocol")["destinations"][0]
        assert (state["prefix"], state["state"]) == ("10.0.0.1/32", "active")
        assert (state["reported_distance"], state["feasible_distance"]) == (7, 1)
        assert [each["neighbor"] for each in state["awaited"]] == ["c"]
        assert [each["neighbor"] for each in state["successors"]] == ["a"]
        eventually(lambda: 'event="neighbor reset" neighbor=c' in network.log("b"))
        assert "Lost neighbors      c (eth1)" in sidestep("--at", "b", "show", "protocol").stdout
    note = "reset 1 time: it has not replied for 2 s"
    eventually(lambda: note in sidestep("--at", "b", "show", "neighbor").stdout)


def test_commands_say_what_is_wrong(start):
    start("a b 1\n", protocol="mdva")
    for command, status, cause in (
        ("xl flush", 1, "a runs mdva, not xl"),
        ("show database", 1, "keeps no database"),
        ("metric link z 5", 2, 'no such neighbor or interface: "z"'),
        ("drain link b --yes", 1, "would cut off 10.0.0.2/32, fd00::2/128, so it is back"),
    ):
        result = sidestep("--at", "a", *command.split())
        assert (result.returncode, cause in result.stderr) == (status, True), result.stderr

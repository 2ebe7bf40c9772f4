"""`sidestep apply` on unmodified FRR, judged by real packets."""

import itertools
import json
import shlex
import signal
import subprocess
import sys

import pytest

from sidestep.graph.loading import load_topology
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.traffic import traffic
from tests.interop.peers import PeerNetwork, require_peers, succeeded
from tests.network.live import LiveNetwork
from tests.support import eventually, sidestep

HIGHEST = {"ospf": 65535, "isis": 16777214}
# Metrics of 10 leave room for steps that make no ties.
RING = "".join(f"r{i} r{(i + 1) % 8} 10\n" for i in range(8))
LINK = ("--link", "r0", "r1")


@pytest.fixture(scope="module")
def shared_ring(tmp_path_factory):
    require_peers()
    folder = tmp_path_factory.mktemp("ring")
    (folder / "ring.txt").write_text(RING)
    with Lab.running(
        "ring", draw_up(load_topology([folder / "ring.txt"]), protocol="ospf", usual="frr")
    ) as lab:
        yield PeerNetwork(LiveNetwork(lab), folder)


@pytest.fixture
def ring(shared_ring):
    """OSPF, with every metric put back to 10 and every router in the inventory."""
    ring = shared_ring
    routers = ring.live.routers
    ring.list_routers(router.name for router in routers)
    metrics = ring.metrics()
    for cable in ring.lab.blueprint.cables:
        for near, far in (cable, cable[::-1]):
            if metrics[routers[near.router].name, routers[far.router].name] != 10:
                ring.set_metric(routers[near.router].name, near.interface, 10)
    eventually(lambda: set(ring.metrics().values()) == {10})
    ring.live.converge()
    return ring


def jump(ring, metric):
    """Set both ends at once, as an operator without a plan would."""
    for name in ("r0", "r1"):
        ring.set_metric(name, "eth0", metric)
    eventually(lambda: ring.metrics()["r0", "r1"] == ring.metrics()["r1", "r0"] == metric)
    ring.live.converge()


@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_one_step_loops_on_a_ring_where_apply_loses_nothing(request, peers, protocol):
    ring = request.getfixturevalue("ring") if protocol == "ospf" else peers(RING, protocol)
    before = ring.metrics()
    ring.plan(*LINK)
    # A loop lasts a millisecond or so. Probing only the pairs that use the link makes it show.
    r = ring.live.routers
    crossing = [(r[-a], r[b]) for a in range(4) for b in range(1, 5 - a)]
    crossing += [pair[::-1] for pair in crossing]
    with traffic(ring.lab, crossing) as probes:
        result = json.loads(succeeded(ring.apply("--json")).stdout)
        for name in ("r0", "r1"):  # Done means done: the link can be shut this instant.
            table = ring.lab.kernel_routes(ring.live.router(name))
            assert set(map(tuple, table.values())) == {("eth1",)}
        assert ring.metrics() == before | dict.fromkeys(
            [("r0", "r1"), ("r1", "r0")], HIGHEST[protocol]
        )
        succeeded(ring.apply("--undo"))
    assert (len(result["checked"]), result["unchecked"]) == (8, [])
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    assert ring.metrics() == before

    def loops():
        with traffic(ring.lab, crossing) as probes:
            jump(ring, HIGHEST[protocol])
            jump(ring, 10)
        return probes.ttl_expired

    assert any(loops() for _ in range(3))


def test_a_router_is_drained_one_interface_at_a_time_without_losing_transit(peers):
    abilene = peers("abilene")
    before = abilene.metrics()
    plan = abilene.plan("--router", "KSCY")
    assert any(len(step["changes"]) > 1 for step in plan["steps"])
    others = [router for router in abilene.live.routers if router.name != "KSCY"]
    with traffic(abilene.lab, list(itertools.permutations(others, 2))) as probes:
        steps = json.loads(succeeded(abilene.apply("--json")).stdout)["steps"]
        assert {m for (name, _), m in abilene.metrics().items() if name == "KSCY"} == {65535}
        succeeded(abilene.apply("--undo"))
    assert {len(step["changes"]) for step in steps} == {1}
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    assert abilene.metrics() == before


def test_it_waits_for_external_routes_which_frr_moves_late(peers):
    ring = peers(RING)
    ring.live.shell("r1", "ip link add x type veth peer name y; ip link set x up; ip link set y up")
    ring.live.shell("r1", "ip address add 192.0.2.1/24 dev x")
    ring.vtysh("r1", "configure", "router ospf", "redistribute connected")
    eventually(lambda: "eth0" in ring.live.shell("r0", "ip route show 192.0.2.0/24"))
    ring.plan(*LINK, "--one-way")
    succeeded(ring.apply())
    assert "eth0" not in ring.live.shell("r0", "ip route show 192.0.2.0/24")


def test_nothing_changes_on_a_dry_run_or_if_the_network_is_not_the_plans(ring):
    before = ring.metrics()
    first = ring.plan(*LINK)["steps"][0]["changes"][0]["metric"]
    assert f"interface eth0\n ip ospf cost {first}\n" in succeeded(ring.apply("--dry-run")).stdout
    for name, far, complaint in [
        ("r4", "r3", "the links of r4 are not as they were"),
        ("r0", "r1", "r0 -> r1 is at metric 13, which is not in the plan"),
    ]:
        for metric in (13, 10):
            ring.set_metric(name, "eth0", metric)
            eventually(lambda n=name, f=far, m=metric: ring.metrics()[n, f] == m)
            if metric == 13:
                refused = ring.apply()
                assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
                assert complaint in refused.stderr
    jumping = {"steps": [{"changes": [{"from": "r0", "to": "r1", "metric": 999}]}]}
    (ring.folder / "plan.json").write_text(json.dumps(jumping))
    assert "could loop through" in ring.apply().stderr
    ring.plan(*LINK)
    ring.list_routers(["r0", "r2"])
    assert ring.apply().returncode == 1
    ring.list_routers(router.name for router in ring.live.routers)
    assert ring.metrics() == before


def stopped_after_a_step(ring, disturb):
    """The inventory lacks a router, so each step is followed by a wait."""
    ring.list_routers(f"r{i}" for i in range(7))
    steps = ring.plan(*LINK)["steps"]
    command = [sys.executable, "-m", "sidestep_cli", *ring.apply_arguments(), "--settle", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        eventually(lambda: ring.metrics()["r0", "r1"] > 10)
        disturb(process)
        errors = process.stderr.read()
    assert process.returncode == 1
    assert "timed, not confirmed, for 10.0.0.8: 2 s" in errors
    planned = [c["metric"] for step in steps[:-1] for c in step["changes"] if c["from"] == "r0"]
    assert ring.metrics()["r0", "r1"] in planned
    return errors


def test_ctrl_c_stops_at_a_safe_metric_and_the_next_run_goes_on(ring):
    with traffic(ring.lab) as probes:
        errors = stopped_after_a_step(ring, lambda process: process.send_signal(signal.SIGINT))
        assert "interrupted. Stopped after" in errors
        resumed = succeeded(ring.apply("--settle", 1)).stderr
    assert "Step 1 of 4" not in resumed
    assert "Step 4 of 4" in resumed
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    assert ring.metrics()["r0", "r1"] == 65535
    assert "Nothing to do" in succeeded(ring.apply()).stdout


def test_a_change_elsewhere_stops_it(ring):
    errors = stopped_after_a_step(ring, lambda _: ring.set_metric("r4", "eth0", 11))
    assert "the network has changed, at r4 -> r3" in errors


def test_a_router_that_refuses_a_command_stops_it_even_through_ssh(ring):
    ssh = ring.folder / "ssh"  # Like the real one, it gives its arguments to a shell.
    ssh.write_text(
        '#!/bin/sh\ncase "$*" in *"cost 65535"*) echo "Connection closed" >&2; exit 255;; esac\n'
        'exec sh -c "$*"\n'
    )
    ssh.chmod(0o755)
    names = (router.name for router in ring.live.routers)
    ring.list_routers(names, lambda _, prefix: [str(ssh), *map(shlex.quote, prefix)])
    steps = ring.plan(*LINK)["steps"]
    result = ring.apply()
    assert result.returncode == 1
    assert (
        f"r0: exit status 255: Connection closed. Stopped after {len(steps) - 1}" in result.stderr
    )
    assert ring.metrics()["r0", "r1"] == steps[-2]["changes"][0]["metric"]


@pytest.mark.parametrize("protocol", ["ospf", "isis"])
def test_a_pasted_dump_and_the_labs_own_inventory_drain_one_of_two_parallel_links(peers, protocol):
    """Here every question goes through the real vtysh."""
    network = peers("a b 1\na b 1\nb c 1\nc a 1\n", protocol)
    # isisd mixes up the metrics of parallel links unless their adjacencies came up in order.
    for up in (False, True) if protocol == "isis" else ():
        network.lab.set_cable(1, up)
        network.live.converge()
    network.inventory.write_text(succeeded(sidestep("lab", "inventory")).stdout)
    command = "show ip ospf database router" if protocol == "ospf" else "show isis database detail"
    ends = ("10.0.0.1", "10.0.0.2") if protocol == "ospf" else ("a", "b")
    dump = network.vtysh("c", command)
    plan = sidestep("plan", "-", "--link", *ends, "--parallel", 2, "--json", input=dump)
    (network.folder / "plan.json").write_text(succeeded(plan).stdout)
    succeeded(network.apply())
    assert network.lab.kernel_routes(network.live.router("a"))["10.0.0.2"] == ["eth0"]
    assert network.lab.kernel_routes(network.live.router("b"))["10.0.0.1"] == ["eth0"]

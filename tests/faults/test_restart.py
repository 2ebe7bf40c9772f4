"""Daemons that are stopped, killed and started, and what they keep on the disk.

What kills a commit or a drain, or fills the disk, runs here under XL, for the real signal and the
real file system. tests/runtime has the same under every protocol.
"""

import itertools
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import grpc
import pytest

from sidestep.graph.topology import MAX_METRIC
from sidestep_api.v1 import maintenance_pb2
from sidestep_lab.netns.traffic import traffic
from tests.faults.oracle import kernel
from tests.faults.protocols import ALL, NATIVE, only, side_by_side
from tests.support import eventually, sidestep


def watch_kernel(network, name):
    """Return a function that gives the changes to routes and next hops since its last call."""
    with (path := network.scratch() / "changes").open("w") as file:
        network.spawn(name, "ip", "monitor", "route", "nexthop", stdout=file)
    marks, seen = (f"192.0.2.{number}" for number in itertools.count(1)), set()

    def changes():
        mark = next(marks)
        lines = [f"route {verb} {mark} dev lo table 9" for verb in ("add", "delete")]
        eventually(lambda: (network.ip(name, *lines), f"{mark} " in path.read_text())[1])
        new = dict(enumerate(path.read_text().splitlines())).items() - seen
        seen.update(new)
        return [line for _, line in sorted(new) if "table 9" not in line]

    changes()
    return changes


@only(*NATIVE)
def test_a_restart_by_sigkill_or_sigusr1_loses_nothing_and_moves_no_route(network):
    network.commit("abcd", "timers hold 30")
    watches = {name: watch_kernel(network, name) for name in "abc"}
    with traffic(network.lab, rate=2000) as probes:
        for name, number in (("a", signal.SIGKILL), ("b", signal.SIGUSR1)):
            network.end(name, number)
            network.restart(name)
            network.converge()
            changes = {each: watch() for each, watch in watches.items()}
            assert changes.pop(name) == []
            # A neighbor may do without a backup until the new session has proved it safe.
            assert [k for lines in changes.values() for k in lines if "metric 2048" in k] == []
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    assert "routes=kept" in network.log("b")


@side_by_side(*NATIVE)
def test_by_sigterm_it_does_lose_and_does_change_the_kernel(network):
    changes = watch_kernel(network, "b")
    with traffic(network.lab, network.pairs("ca"), rate=2000) as probes, network.paused("c"):
        network.end("b", signal.SIGTERM)
        with traffic(network.lab, network.pairs("ca"), rate=2000):
            pass
    assert probes.lost > 0
    assert changes()
    network.restart("b")


@side_by_side(*ALL)
def test_what_changed_while_a_daemon_was_dead_is_swept(network):
    network.announce("c", ["192.0.2.1/32"])
    network.check(prefixes={"c": ["192.0.2.1"]})
    network.end("a", signal.SIGKILL)
    network.withdraw("c", ["192.0.2.1/32"])
    network.announce("b", ["192.0.2.2/32"])
    assert "192.0.2.1" in kernel(network, "a")[0]
    network.restart("a")
    network.check(prefixes={"b": ["192.0.2.2"]})
    routes = json.loads(network.ip("a", "route show table all proto 213"))
    groups = json.loads(network.ip("a", "nexthop show groups"))
    assert {each["id"] for each in groups} <= {each["nhid"] for each in routes}
    network.withdraw("b", ["192.0.2.2/32"])


@only(*NATIVE)
def test_stop_with_a_drain_loses_no_transit_and_comes_back_drained(network):
    network.commit("acd", "timers hold 30")
    with traffic(network.lab, network.pairs("ac", "ca", "ad", "da"), rate=1000) as probes:
        result = sidestep("--lab", network.protocol, "--at", "b", "stop", "--drain", "--yes")
        assert result.returncode == 0, result.stderr
        eventually(lambda: not network.pid("b"))
        assert kernel(network, "b") == ({}, {})
        network.restart("b")
        network.converge()
        assert network.maintenance("b").router_drained
        network.undrain("b", router=True)
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)


@pytest.mark.parametrize(("flush", "is_new"), [(1, False), (2, True)])
@only("xl")
def test_a_commit_that_is_killed_is_in_force_whole_or_not_at_all(network, flush, is_new):
    folder = network.state("b") / "commits"
    number = max(int(each.stem) for each in folder.glob("*.json")) + 1
    network.at_flush("b", "signal=KILL", flush, folder, folder / f"{number}.new")
    with pytest.raises(grpc.RpcError):
        network.commit("b", "prefixes 192.0.2.1/32 0", "interfaces eth1 metric 50")
    network.restart("b")
    network.converge()
    assert ("192.0.2.1" in kernel(network, "a")[0]) == is_new
    assert ("eth1" not in kernel(network, "b")[0]["10.0.0.3"]) == is_new
    assert network.neighbors("b", "c")[0].metric == (50 if is_new else 1)


@only("xl")
def test_a_drain_that_is_killed_at_each_write_has_not_begun_or_carries_on(network):
    def answers():
        try:
            return all(network.maintenance("b") is not None for _ in range(3))
        except (OSError, grpc.RpcError):
            return False

    def is_over():
        try:
            stage = network.maintenance("b").operation.stage
        except grpc.RpcError:
            return False
        return stage in (maintenance_pb2.STAGE_DONE, maintenance_pb2.STAGE_UNSPECIFIED)

    state, outcomes = network.state("b"), []
    request = maintenance_pb2.DrainRequest(link="c")
    for flush in itertools.count(1):
        tracer = network.at_flush("b", "signal=KILL", flush, state, state / "maintenance.new")
        call = network.daemon("b").maintenance.Drain(request)
        next(call)
        eventually(lambda: not network.pid("b") or is_over(), pause=0.03)
        tracer.kill()  # Asked to detach, strace can hang and hold the daemon.
        tracer.wait()
        # The last write follows "done", so the daemon may be dying only now.
        eventually(lambda: not network.pid("b") or answers())
        if network.pid("b") and answers():
            break
        eventually(lambda: not network.pid("b"))
        with traffic(network.lab, rate=1000) as probes:
            network.restart("b")
            network.converge()
            eventually(is_over, pause=0.03)
        assert probes.ttl_expired == 0
        metrics = [[each.metric for each in network.maintenance(k).links] for k in "bc"]
        outcomes.append(metrics == [[MAX_METRIC], [MAX_METRIC]])
        assert outcomes[-1] or metrics == [[], []]
        network.check(drained=["bc"] if outcomes[-1] else [])
        network.undrain("b", "c")
    assert len(outcomes) >= 2
    assert all(outcomes[1:])
    network.undrain("b", "c")


@side_by_side(*ALL)
def test_a_truncated_state_file_stops_the_start_and_undrains_nothing(network):
    if network.protocol != "ospf":  # whose neighbors route around a router that restarts
        network.stop_timers("b")
    network.drain("b", "c")
    network.end("b", signal.SIGKILL)
    file, before = network.state("b") / "maintenance.json", kernel(network, "b")
    whole = file.read_bytes()
    file.write_bytes(whole[:40])
    network.restart("b")
    eventually(lambda: not network.pid("b"))
    assert f"{file}: cannot read which links are drained" in network.log("b")
    assert (file.read_bytes(), kernel(network, "b")) == (whole[:40], before)
    file.write_bytes(whole)
    network.restart("b")
    network.check(drained=["bc"])
    network.undrain("b", "c")


@only("xl")
def test_a_full_disk_refuses_changes_in_words_and_undrains_nothing(network):
    folder = network.scratch()
    mount = 'mount -n -t tmpfs -o size=256k tmpfs "$0"; echo; exec cat'
    command = "unshare", "--mount", "--propagation=private", "sh", "-ec", mount, folder
    holder = network.spawn("b", *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert holder.stdout.readline()
    disk = Path(f"/proc/{holder.pid}/root{folder}")
    network.restart_with("b", str(network.state("b")), str(disk))
    network.converge()
    network.drain("b", "c")
    stored = (disk / "maintenance.json").read_bytes()
    with pytest.raises(OSError, match="No space"):
        (disk / "ballast").write_bytes(bytes(256 << 10))
    for change in (
        lambda: network.undrain("b", "c"),
        lambda: network.commit("b", "prefixes 192.0.2.1/32 0"),
        lambda: network.announce("b", ["192.0.2.1/32"]),
    ):
        with pytest.raises(grpc.RpcError, match="No space left on device"):
            change()
    network.restart("b")
    network.check(drained=["bc"])
    assert (disk / "maintenance.json").read_bytes() == stored
    (disk / "ballast").unlink()
    network.undrain("b", "c")
    network.check()


@only("mdva", "pathvector")
def test_a_second_daemon_on_the_same_port_refuses_and_harms_nothing(network, tmp_path):
    changes = watch_kernel(network, "a")
    text = network.config("a").read_text().replace(str(network.config("a").parent), ".")
    (tmp_path / "second.toml").write_text(text)
    command = Path(sys.executable).with_name("sidestepd"), "--config", "second.toml"
    second = network.spawn("a", *command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    assert "port 7733 is in use" in second.communicate()[1]
    assert second.returncode == 1
    assert (changes(), network.lost_a_neighbor()) == ([], [])


def test_under_ospf_a_second_daemon_on_the_same_socket_refuses_and_harms_nothing(ospf, tmp_path):
    ospf.stop_timers("a")
    changes = watch_kernel(ospf, "a")
    text = ospf.config("a").read_text().replace(str(ospf.state("a")), "state")
    (tmp_path / "second.toml").write_text(re.sub(r"ospf.settle = .*", "", text))
    command = Path(sys.executable).with_name("sidestepd"), "--config", "second.toml"
    second = ospf.spawn("a", *command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    assert "another daemon is listening here" in second.communicate()[1]
    assert second.returncode == 1
    assert (changes(), ospf.lost_a_neighbor()) == ([], [])
    assert ospf.status("a").settled

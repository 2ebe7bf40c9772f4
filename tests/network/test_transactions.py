"""Commits on live routers."""

import json
import signal

import grpc
import pytest

from sidestep_api.v1 import config_pb2 as pb
from sidestep_lab.netns.traffic import traffic
from tests.support import eventually, sidestep

LINE = "a b 1\nb c 1\n"


def edits(*lines):
    return [pb.Edit(words=k.split()[1:], delete=k.startswith("delete")) for k in lines]


def commit(network, name, *lines, **options):
    with network.connect(name) as daemon:
        request = pb.CommitRequest(edits=edits(*lines), options=pb.CommitOptions(**options))
        outcome = daemon.config.Commit(request, timeout=60).outcome
    assert not outcome.warnings
    return outcome


def running(network, name):
    with network.connect(name) as daemon:
        return "".join(each.text for each in daemon.config.GetConfig(pb.GetConfigRequest()))


def learned(network, name):
    network.converge()
    return {each for each in network.kernel_table(name) if "/" in each or each == "default"}


def test_the_commands_make_a_transaction_with_a_history(start):
    network = start(LINE)

    def at_b(command, status=0):
        result = sidestep("--at", "b", *command.split())
        assert result.returncode == status, result.stderr
        return result.stdout + result.stderr

    at_b("set prefixes 192.0.2.0/24 3")
    at_b("set timers hello 3")
    assert at_b("compare") == "+ prefixes 192.0.2.0/24 3\n+ timers hello 3.0\n"
    assert "timers.hold: must be at least twice" in at_b("commit", 2)
    assert not learned(network, "a")
    at_b("delete timers")
    assert "Commit 2: 1 change." in at_b("commit --comment=lab")
    assert learned(network, "a") == {"192.0.2.0/24"}
    assert "Commit 3" in at_b("rollback")
    assert not learned(network, "a")
    commits = json.loads(at_b("show commits --json"))["commits"]
    assert [each["comment"] for each in commits[:2]] == ["back to commit 1", "lab"]
    assert "has commits 1 to 3" in at_b("rollback 9", 2)
    at_b("set timers hold 7")
    assert "may loop" not in at_b("commit --confirmed 100")
    assert "a restart takes the metrics back" in at_b("metric link c 5 --confirmed 100")
    assert "confirmed" in at_b("confirm")

    folder = network.lab.folder.of(network.router("b"))
    key = (folder / "sidestep.toml").read_text().split('keys = ["')[1][:64]
    stored = [path.read_text() for path in folder.glob("state/**/*") if path.is_file()]
    shown = at_b("show config")
    assert "(hidden)" in shown
    assert not any(key in text for text in (shown, network.log("b"), *stored))


@pytest.mark.parametrize("protocol", ["xl", "mdva", "pathvector"])
def test_a_commit_disturbs_no_adjacency_and_no_packet(start, protocol):
    network = start(LINE, protocol=protocol)
    with traffic(network.lab, rate=2000) as probes:
        commit(network, "b", "set timers hello 0.2", "set timers hold 9", "set log format json")
        commit(network, "b", "set kernel metric 3000", "set interfaces wg* metric 5")
        network.converge()
    assert probes.sent > 0
    assert probes.lost == 0
    routes = json.loads(network.shell("b", "ip -j route show proto 213"))
    forwarding = [route["metric"] for route in routes if route.get("type") != "blackhole"]
    assert forwarding == [3000, 3000]
    assert {route["metric"] for route in routes} <= {3000, 3001}
    assert json.loads(network.log("b").splitlines()[-1])["level"] == "info"
    assert not any("neighbor down" in network.log(name) for name in "abc")
    assert network.log("a").count("neighbor up") == 1

    commit(network, "b", "set kernel table 100", "set interfaces eth1 passive")
    eventually(lambda: "10.0.0.3" not in network.kernel_table("a"))
    eventually(lambda: network.shell("b", "ip route show table 100").count(" via ") == 1)
    assert not network.kernel_table("b")
    assert "neighbor down" not in network.log("a")
    commit(network, "b", "delete kernel", "delete interfaces eth1", "set interfaces e* metric 1")
    network.converge()
    assert network.kernel_table("b")["10.0.0.3"] == {"eth1"}


def test_a_new_metric_is_reached_by_a_plan_where_one_step_loops(start):
    network = start("ring-8", install_delay=0.06)
    tallies = {}
    for one_step in (False, True):
        with traffic(network.lab) as tallies[one_step]:
            for metric in (100, 1):
                line = f"set interfaces eth0 metric {metric}"
                outcome = commit(network, "r1", line, one_step=one_step)
                network.converge()
                assert one_step or outcome.metrics[0].steps[-1] == metric
    assert tallies[False].lost == 0 < tallies[True].ttl_expired
    assert network.show("r1", "maintenance")["links"] == []
    network.check_kernels()


def test_a_new_metric_leaves_a_drained_link_drained(start):
    network = start("ring-4")
    network.drain("r0", "r1")
    assert "once it is undrained" in sidestep("--at", "r0", "metric", "link", "r1", 2).stderr
    network.converge()
    assert network.kernel_table("r0")["10.0.0.2"] == {"eth1"}
    assert [
        k.metric for k in network.undrain("r1", "r0").steps[-1].changes if k.source == "r0"
    ] == [2]


def test_a_commit_that_cannot_be_stored_changes_nothing(start):
    network = start(LINE)
    (network.lab.folder.of(network.router("b")) / "state/commits/2.new").symlink_to("/dev/full")
    with pytest.raises(grpc.RpcError, match="No space left on device; nothing has changed"):
        commit(network, "b", "set prefixes 192.0.2.0/24")
    assert not learned(network, "a")
    assert "192.0.2.0" not in running(network, "b")


def test_sighup_commits_a_changed_file_and_refuses_a_wrong_one(start):
    network = start(LINE)
    path = network.lab.folder.config(network.router("b"))
    text = path.read_text()

    def reload(text, answer):
        before = network.log("b").count(answer)
        path.write_text(text)
        network.signal("b", signal.SIGHUP)
        eventually(lambda: network.log("b").count(answer) > before)

    commit(network, "b", "set prefixes 192.0.2.0/24")
    reload(text, "event=reloaded")
    reload(text + "oops", "not valid TOML")
    reload(text.replace('name = "b"', 'name = "z"'), "name: this needs a restart")
    assert learned(network, "a") == {"192.0.2.0/24"}
    reload(text + '"198.51.100.0/24" = 0\n', "event=reloaded")
    assert learned(network, "a") == {"198.51.100.0/24"}
    commit(network, "b", "delete prefixes")
    assert "--force to undo them" in sidestep("--at", "b", "reload").stderr
    assert "1 change" in sidestep("--at", "b", "reload", "--force").stdout


def test_a_key_is_rolled_over_with_no_outage(start, tmp_path):
    network = start("a b 1\n", settings={"timers.hello": 0.05, "timers.hold": 1})
    (tmp_path / "new").write_text("the new key\n")
    paths = [network.lab.folder.config(router) for router in network.routers]
    (tmp_path / "old").write_text(paths[0].read_text().split('keys = ["')[1][:64])

    def use(name, *keys):
        path = network.lab.folder.config(network.router(name))
        line = f"authentication.key_files = {json.dumps([str(tmp_path / k) for k in keys])}"
        lines = path.read_text().splitlines()
        path.write_text("\n".join(line if k.startswith("authentication") else k for k in lines))
        with network.connect(name) as daemon:
            daemon.config.Reload(pb.ReloadRequest())

    for keys in (("old", "new"), ("new", "old"), ("new",)):
        for name in "ab":
            use(name, *keys)
    commit(network, "a", "set prefixes 192.0.2.0/24")
    assert learned(network, "b") == {"192.0.2.0/24"}
    assert "neighbor down" not in network.log("a") + network.log("b")
    use("a", "old")
    eventually(lambda: "neighbor down" in network.log("b"))

    (tmp_path / "old").unlink()
    with pytest.raises(grpc.RpcError, match="could not be rolled back"):
        commit(network, "a", f"set authentication key_files {tmp_path}/new", confirm_seconds=60)


def test_redistribution_follows_the_kernel_through_its_filters(start):
    network = start("a b 1\n")
    network.shell(
        "a",
        "ip link add lan type veth peer name far; ip link set lan up; ip link set far up;"
        "ip address add 172.16.0.1/24 dev lan; ip address add 192.168.0.1/24 dev lan;"
        "ip route add 10.1.0.0/16 via 172.16.0.2; ip route add 10.9.0.0/16 via 172.16.0.2;"
        "ip route add 10.2.0.0/25 via 172.16.0.2; ip route add blackhole 10.3.0.0/16 proto 99;"
        "ip route add blackhole 10.4.0.0/16 table 7",
    )
    commit(
        network,
        "a",
        "set redistribute connected allow 172.16.0.0/12",
        "set redistribute static allow 10.0.0.0/8{8,24} ::/0",
        "set redistribute static deny 10.9.0.0/16",
    )
    eventually(lambda: learned(network, "b") == {"172.16.0.0/24", "10.1.0.0/16"})
    network.shell("a", "ip route add blackhole 2001:db8::/32 proto static")
    eventually(lambda: "2001:db8::/32" in learned(network, "b"))
    network.shell("a", "ip link set far down")
    eventually(lambda: learned(network, "b") == {"2001:db8::/32"})
    commit(network, "a", "delete redistribute")
    eventually(lambda: not learned(network, "b"))


def test_announced_prefixes_outlive_a_restart_until_they_are_withdrawn(start):
    network = start("a b 1\nprefix 203.0.113.0/24 a 0\n")
    lines = "192.0.2.0/24 # one\r\n2001:db8::/32\r\n"
    assert "Announced 2" in sidestep("--at", "a", "announce", "-", input=lines).stdout
    wrong = sidestep("--at", "a", "announce", "-", input="198.51.100.0/24\n10.0.0.1/8\n")
    assert (wrong.returncode, wrong.stderr) == (2, "<stdin>:2: 10.0.0.1/8 has host bits set\n")
    network.lab.restart(network.router("a"))
    assert learned(network, "b") == {"192.0.2.0/24", "2001:db8::/32", "203.0.113.0/24"}
    assert "is configured" in sidestep("--at", "a", "withdraw", "203.0.113.0/24").stderr
    sidestep("--at", "a", "withdraw", "192.0.2.0/24")
    assert learned(network, "b") == {"2001:db8::/32", "203.0.113.0/24"}

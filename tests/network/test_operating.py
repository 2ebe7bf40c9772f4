"""Routes and their reasons, paths, lost neighbors, the history, watches and aborts, live."""

import contextlib
import json
import signal
import subprocess
import sys
from pathlib import Path

import grpc
import networkx as nx
import pytest
from click.testing import CliRunner

from sidestep.errors import InputError, SidestepError
from sidestep.graph.loading import load_topology
from sidestep.graph.topology import MAX_METRIC
from sidestep_api.v1 import config_pb2, maintenance_pb2
from sidestep_api.v1 import router_pb2 as pb
from sidestep_cli.main import sidestep
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.lab import Lab
from tests.network.live import LiveNetwork
from tests.support import eventually

# From a, two paths tie for c, and one for d. Draining a-b takes several steps.
SQUARE = "a b 1\nb c 4\nc d 2\nd a 3\n"
A, B, C, D = (f"10.0.0.{number}" for number in range(1, 5))


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    """Gives the lab of a protocol. Each test leaves it as it was."""
    source = tmp_path_factory.mktemp("square") / "square.txt"
    source.write_text(SQUARE)
    running = {}
    with contextlib.ExitStack() as stack:

        def lab(protocol):
            if protocol not in running:
                blueprint = draw_up(load_topology([source]), protocol=protocol)
                running[protocol] = Square(stack.enter_context(Lab.running(protocol, blueprint)))
            return running[protocol]

        yield lab


@pytest.fixture
def xl(labs):
    return labs("xl")


@pytest.fixture(params=["xl", "mdva", "pathvector"])
def network(labs, request):
    square = labs(request.param)
    square.protocol = request.param
    return square


class Square(LiveNetwork):
    def cli(self, command, at="a"):
        """In this process, which is much quicker."""
        arguments = ["--socket", str(self.lab.folder.socket(self.router(at))), *command.split()]
        return CliRunner().invoke(sidestep, arguments, catch_exceptions=False).stdout

    def json(self, command, at="a"):
        return json.loads(self.cli(f"{command} --json", at))

    def history(self, kind, at="a"):
        return [(k["who"], k["detail"]) for k in self.json(f"show history {kind}", at)["history"]]

    def paths(self, destination):
        answer = self.json(f"show path {destination}")
        return sorted("a" + "".join(k["to"] for k in each["hops"]) for each in answer["paths"])


def test_a_route_is_explained_as_the_kernel_and_networkx_have_it(network):
    for router in network.routers[1:]:
        best = nx.shortest_path_length(network.graph(), 0, router.index, weight="weight")
        for address in (router.address, router.address6):
            answer = network.json(f"show route {address}")
            chosen = [each for each in answer["offers"] if each["chosen"]]
            installed = network.kernel_table("a")[address]
            assert {each["interface"] for each in chosen} == installed
            assert set(answer["kernel"]["interfaces"]) == installed
            assert answer["kernel"]["prefix"].partition("/")[0] == address
            assert (answer["kernel"]["ours"], answer["kernel"]["conflict"]) == (True, "")
            assert all(each["reason"] for each in answer["offers"])
            assert int(chosen[0]["weight"] or chosen[0]["distance"]) == best
    text = network.cli(f"show route {C}")
    words = {"xl": "2 next hops tie", "mdva": "share the flows", "pathvector": "in name order"}
    assert words[network.protocol] in text
    assert "announced here" in network.cli(f"show route {A}")


def test_the_longest_match_wins_and_someone_elses_route_is_pointed_out(network):
    network.cli("announce 192.0.2.0/24", at="b")
    network.cli("announce 192.0.2.128/25", at="d")
    eventually(lambda: len([k for k in network.kernel_table("a") if k.startswith("192")]) == 2)
    network.shell("a", "ip route add 192.0.2.200/32 dev lo proto static")
    network.shell("a", "ip route add blackhole 192.0.2.201/32")
    for asked, prefix, conflict in [
        ("192.0.2.1", "192.0.2.0/24", ""),
        ("192.0.2.0/24", "192.0.2.0/24", ""),
        ("192.0.2.192/26", "192.0.2.128/25", ""),
        ("192.0.2.200", "192.0.2.128/25", "192.0.2.200/32 of protocol static"),
        ("192.0.2.201", "192.0.2.128/25", "a blackhole route matches"),
    ]:
        answer = network.json(f"show route {asked}")
        assert answer["route"]["prefix"] == prefix
        assert answer["kernel"]["conflict"].endswith(conflict)
        assert bool(answer["kernel"]["conflict"]) == bool(conflict)
    network.shell("a", "ip route add fd00::3 dev eth0 proto bgp metric 20")
    assert "fd00::3/128 of protocol bgp" in network.cli("show route fd00::3")
    network.shell("a", "ip route del fd00::3 dev eth0 proto bgp metric 20")
    assert "someone else's route" in network.cli("show path 192.0.2.200")
    network.cli("withdraw 192.0.2.0/24", at="b")
    network.cli("withdraw 192.0.2.128/25", at="d")
    network.converge()


def test_a_path_goes_as_far_as_the_protocol_can_tell(network):
    expected = {"xl": ["abc", "adc"], "mdva": ["ab", "ad"], "pathvector": ["abc"]}
    assert network.paths(C) == expected[network.protocol]
    assert network.paths(A) == ["a"]
    assert network.json(f"show path {C}")["certain"] == (network.protocol != "mdva")
    if network.protocol == "mdva":
        assert "> b > ..." in network.cli(f"show path {C}")
        with pytest.raises(InputError, match="mdva does not know routers by name"):
            network.cli("show path c")
    else:
        assert network.paths("c") == network.paths(C)


def test_a_path_is_uncertain_if_any_router_has_an_epsilon(xl):
    xl.cli("xl epsilon 0.5", at="c")
    eventually(lambda: not xl.json("show path c")["certain"])
    assert "epsilon is above 0 at c" in xl.cli("show path c")
    xl.cli("xl epsilon 0", at="c")


def test_bad_questions_are_refused_in_words(xl):
    for command, error, words in [
        ("show route 10.0.0.256", InputError, "not an IP address or prefix"),
        ("show route 198.51.100.1", SidestepError, "no route to 198.51.100.1"),
        ("show path 198.51.100.1", SidestepError, "no path to 198.51.100.1"),
        ("show path cc", InputError, 'did you mean "c"'),
        ("show neighbor eth00", InputError, 'did you mean "eth0"'),
        ("show history drains", InputError, 'no kind "drains"'),
        ("abort", SidestepError, "no drain, undrain or metric change is running at a"),
    ]:
        with pytest.raises(error, match=words):
            xl.cli(command)


def test_a_watch_a_route_and_the_history_follow_a_drain_and_a_lost_neighbor(network):
    routes, neighbors = {}, {}

    def apply(reply):
        routes.update({each.prefix: each for each in reply.routes})
        neighbors.update({each.name: each for each in reply.neighbors})
        for prefix in reply.removed_routes:
            del routes[prefix]
        return reply

    def agrees():
        listed = daemon.router.ListRoutes(pb.ListRoutesRequest())
        return routes == {each.prefix: each for page in listed for each in page.routes}

    with network.connect("a") as daemon:
        replies = map(apply, daemon.router.Watch(pb.WatchRequest(), timeout=30))
        next(each for each in replies if each.synced)
        assert agrees()
        assert sorted(neighbors) == ["b", "d"]
        network.drain("a", "b")
        next(k for k in replies if k.maintenance.operation.stage == maintenance_pb2.STAGE_DONE)
        offers = network.json(f"show route {B}")["offers"]
        assert [(k["neighbor"], "drained" in k["reason"]) for k in offers] == [
            ("d", False),
            ("b", True),
        ]
        network.set_link("a", "b", up=False)
        next(k for k in replies if neighbors["b"].state == pb.NEIGHBOR_STATE_DOWN and agrees())
        assert routes[f"{B}/32"].next_hops[0].neighbor == "d"
    (lost,) = network.json("show neighbor b")["neighbors"]
    assert (lost["state"], lost["lost_reason"]) == ("down", "the interface went down")
    assert f"since {lost['lost_time'][:19]}Z" in network.cli("show neighbor eth0")
    network.set_link("a", "b", up=True)
    network.undrain("a", "b")
    assert [detail for _, detail in network.history("neighbor --last 2")] == [
        "b on eth0 is down: the interface went down",
        "b on eth0 is up",
    ]
    assert "the link to b on eth0: done in" in network.history("drain")[-1][1]
    assert network.history("drain", at="b")[-1] == ("router a", "the link to a on eth0: drained")


def test_a_stalled_watch_skips_to_the_latest_and_cancelled_ones_are_freed(xl):
    prefixes = [f"172.16.{n // 256}.{n % 256}/32" for n in range(1000)]

    def watchers():
        return daemon.router.GetStatus(pb.GetStatusRequest()).watchers

    eventually(lambda: not xl.json("show protocol")["watchers"])
    with xl.connect("a") as daemon:
        calls = [daemon.router.Watch(pb.WatchRequest(routes=True), timeout=30) for _ in range(32)]
        eventually(lambda: watchers() == 32)
        with pytest.raises(grpc.RpcError) as refused:
            next(daemon.router.Watch(pb.WatchRequest()))
        assert refused.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        for call in calls[1:]:
            call.cancel()
        eventually(lambda: watchers() == 1)
        for verb in ("announce", "withdraw") * 3:
            xl.cli(f"{verb} {' '.join(prefixes)}")
        xl.cli("announce 172.17.0.0/16")
        seen = set()
        while {each for each in seen if each.startswith("172")} != {"172.17.0.0/16"}:
            reply = next(calls[0])
            seen = (seen | {each.prefix for each in reply.routes}) - set(reply.removed_routes)
        calls[0].cancel()
        eventually(lambda: not watchers())
    xl.cli("withdraw 172.17.0.0/16")


def test_watch_prints_one_object_per_line_and_ends_quietly_on_ctrl_c(xl):
    program = Path(sys.executable).with_name("sidestep")
    command = [program, "--lab", "xl", "--at", "a", "watch", "neighbor", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
        try:
            lines = [json.loads(watch.stdout.readline()) for _ in range(3)]
        finally:
            watch.send_signal(signal.SIGINT)
        assert (watch.wait(20), watch.stderr.read()) == (0, b"")
    assert [(each["type"], each["snapshot"]) for each in lines] == [
        ("neighbor", True),
        ("neighbor", True),
        ("synced", False),
    ]


def test_a_metric_change_is_called_that_and_can_be_aborted(xl):
    with xl.connect("a") as daemon, xl.paused("c"):
        call = daemon.config.SetMetric.future(config_pb2.SetMetricRequest(link="b", metric=20))
        eventually(lambda: xl.json("show maintenance")["lease_holder"])
        text = xl.cli("abort")
        assert "aborted by" in call.result().outcome.warnings[0]
    assert text.startswith("The metric change of the link on eth0 was aborted by")
    assert "stays at metric 1, which is safe" in text
    assert "metric change unfinished" in xl.cli("show maintenance")
    xl.converge()
    xl.cli("rollback")
    assert "Latest: metric change of the link on eth0" in xl.cli("show maintenance")
    assert xl.history("metric")[-1][1].endswith("at metric 1")
    assert "metric change" in xl.log("a")
    xl.converge()
    xl.check_kernels()


def test_an_aborted_drain_keeps_its_metric_and_its_history_across_a_restart(start):
    network = Square(start("ring-6", install_delay=0.15).lab)
    with network.connect("r0") as daemon:
        call = daemon.maintenance.Drain(maintenance_pb2.DrainRequest(link="r1"))
        next(each for each in call if each.progress.stage == maintenance_pb2.STAGE_STEPPING)
        last = daemon.maintenance.Abort(maintenance_pb2.AbortRequest()).progress
        with pytest.raises(grpc.RpcError) as stopped:
            list(call)
    assert (stopped.value.code(), stopped.value.details()) == (grpc.StatusCode.ABORTED, last.detail)
    metric = last.steps[last.confirmed - 1].changes[0].metric
    assert 1 < metric < MAX_METRIC
    eventually(lambda: not network.json("show maintenance", at="r3")["lease_holder"])
    network.lab.restart(network.router("r0"))
    network.converge()
    state = network.json("show maintenance", at="r0")
    assert (state["links"][0]["metric"], state["operation"]) == (metric, None)
    assert network.history("drain", at="r0")[-1][1].endswith(last.detail)
    assert len(network.history("daemon", at="r0")) == 2
    network.undrain("r0", "r1")
    network.check_kernels()

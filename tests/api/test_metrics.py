"""Prometheus metrics, against the kernel and the API."""

import contextlib
import http.client
import re
import socket
import subprocess
import sys

from prometheus_client.parser import text_string_to_metric_families

from sidestep.graph.topology import MAX_METRIC
from sidestep.metrics.server import MAX_CONNECTIONS
from sidestep_api.client import Client
from tests.support import ROOT, eventually


def get(ring, path="/metrics", method="GET", **headers):
    with contextlib.closing(http.client.HTTPConnection(ring.metrics, timeout=20)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def scrape(ring):
    """Each sample by its name and its labels' values, as in "link_metric eth0 r1"."""
    ring.converge()
    return {
        " ".join((each.name.removeprefix("sidestep_"), *each.labels.values())): each.value
        for family in text_string_to_metric_families(get(ring)[1])
        for each in family.samples
    }


def test_the_metrics_are_those_of_the_manual(ring):
    served = re.findall(r"^# TYPE (sidestep_\w+)", get(ring)[1], re.MULTILINE)
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert set(served) == set(re.findall(r"`(sidestep_\w+)`", manual))


def test_metrics_follow_a_drain_and_a_failure(ring):
    before = scrape(ring)
    ring.drain("r0", "r1")
    drained = scrape(ring)
    ring.undrain("r0", "r1")
    ring.set_link("r0", "r1", up=False)
    cut = scrape(ring)
    ring.set_link("r0", "r1", up=True)

    def rise(sample, name):
        return sample[name] - before[name]

    assert before["routes"] == len(ring.kernel_table("r0")) + 2  # and its own two addresses
    assert (before["routes_pending"], before["settled"], before["kernel_error"]) == (0, 1, 0)
    assert [each["drained_links"] for each in (before, drained, cut)] == [0, 1, 0]
    assert [each["neighbors"] for each in (before, drained, cut)] == [2, 2, 1]
    assert drained["link_metric eth0 r1"] == MAX_METRIC
    assert "link_metric eth0 r1" not in cut
    assert rise(drained, "operations_total drain done") == 1
    assert rise(cut, "neighbor_losses_total") == 1
    for name in ("metric", "neighbor"):
        assert rise(cut, f"convergence_seconds_count {name}") >= 1
        assert rise(cut, f"convergence_seconds_sum {name}") > 0


def test_messages_are_counted_as_the_sessions_count_them(ring):
    def counts():
        sample, status = scrape(ring), router.status()
        ours = sample["messages_sent_total"], sample["messages_received_total"]
        return [*ours, status.messages_sent, status.messages_received]

    with Client(ring.socket("r0")) as router:
        before = counts()
        router.flush()
        rises = [new - old for old, new in zip(before, counts(), strict=True)]
    assert rises[:2] == rises[2:]
    assert all(rises)


def test_a_route_that_the_kernel_refuses_is_pending(ring):
    prefix = "100.64.0.0/24"
    ring.shell("r0", f"ip route add blackhole {prefix} metric 2048")
    with Client(ring.socket("r1")) as origin:
        origin.announce(prefix)
        eventually(lambda: "sidestep_routes_pending 1.0" in get(ring)[1])
        eventually(lambda: "sidestep_kernel_error 1.0" in get(ring)[1])
        ring.shell("r0", f"ip route del blackhole {prefix} metric 2048")
        origin.withdraw(prefix)
    assert scrape(ring)["routes_pending"] == 0


def test_a_stalled_loop_shows_as_lag(ring):
    def late_ticks():
        sample = scrape(ring)
        return sample["event_loop_lag_seconds_count"] - sample["event_loop_lag_seconds_bucket 0.1"]

    before = late_ticks()
    with ring.paused("r0"):
        ring.shell("r1", f"ping -nq -c4 -i0.1 {ring.router('r0').address}")  # The kernel answers.
    eventually(lambda: late_ticks() > before)


def test_wrong_requests_and_idle_connections_are_turned_away(ring):
    assert get(ring, "/")[0] == 404
    assert get(ring, method="POST")[0] == 501
    assert get(ring, Cookie="x" * 9000)[0] == 431
    host, port = ring.metrics.split(":")
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS + 1):
            last = stack.enter_context(socket.create_connection((host, port), timeout=5))
        assert last.recv(1) == b""

    def is_served():
        with contextlib.suppress(OSError):
            return get(ring)[0] == 200

    eventually(is_served)


def test_a_daemon_listens_and_imports_only_as_configured(ring):
    listening = ring.shell("r1", "ss -Hltn").splitlines()
    assert {line.split()[3].rpartition(":")[2] for line in listening} == {"7733"}
    probe = "import sys, sidestep.service; sys.exit('prometheus_client' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0

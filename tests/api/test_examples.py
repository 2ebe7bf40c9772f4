"""The example scripts, and the code in docs/api.md."""

import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from sidestep_api import DEFAULT_SOCKET
from sidestep_api.client import Client
from sidestep_lab.netns.traffic import traffic
from tests.api.contract import snippets
from tests.api.ring import API_PORT
from tests.support import ROOT, sidestep

EXAMPLES = ROOT / "deploy/examples"
FORWARDING = "/proc/sys/net/ipv4/ip_forward"


def roll(*arguments):
    command = [sys.executable, EXAMPLES / "rolling_maintenance.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_rolling_maintenance_loses_nothing_though_each_router_stops_forwarding(ring):
    outage = f"echo 0 >{FORWARDING}; ping -nqc20 -i.002 127.0.0.1 >&2; echo 1 >{FORWARDING}"
    cases = (
        f"{each.name}) {shlex.join(ring.lab.command(each, ['sh', '-ec', outage]))};;"
        for each in ring.routers
    )
    work = f'case $ROUTER in {" ".join(cases)} esac && echo "$ROUTER: serviced"'
    names = [each.name for each in ring.routers]
    with traffic(ring.lab, rate=2000) as probes:
        result = roll(*map(ring.socket, names), "--run", work)
    assert result.returncode == 0, result.stderr
    assert [line.split()[:2] for line in result.stdout.splitlines()] == [
        [f"{name}:", word] for name in names for word in ("drained", "serviced", "back")
    ]
    assert probes.sent > 0
    assert (probes.lost, probes.ttl_expired) == (0, 0)
    ring.check_kernels()


def test_rolling_maintenance_stops_at_a_failure_and_leaves_that_router_drained(ring):
    failed = roll(ring.address, "--tls", ring.tls / "alice", "--run", "exit 3")
    again = roll(ring.socket("r1"), ring.socket("r0"), "--run", "true")
    with Client(ring.socket("r0")) as router:
        assert router.maintenance().router_drained
        router.undrain_router()
    assert (failed.returncode, again.returncode, again.stdout) == (1, 1, "")
    assert "exited with 3, so the router stays drained" in failed.stderr
    assert "r0 is drained already" in again.stderr


def test_the_watcher_prints_a_snapshot_and_then_changes(ring):
    def wait_for(*wanted):
        missing = set(wanted)
        while missing:
            _, router, _, neighbor, state, *_ = [*watcher.stdout.readline().split(), ""]
            missing.discard(f"{router} {neighbor} {state}")

    command = [sys.executable, EXAMPLES / "watch_neighbors.py", *map(ring.socket, ("r1", "r2"))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watcher:
        try:
            wait_for("r1 r0 UP", "r1 r2 UP", "r2 r1 UP", "r2 r3 UP")
            ring.set_link("r1", "r2", up=False)
            wait_for("r1 r2 DOWN", "r2 r1 DOWN")
            ring.set_link("r1", "r2", up=True)
            wait_for("r1 r2 UP", "r2 r1 UP")
        finally:
            watcher.send_signal(signal.SIGINT)
    assert watcher.returncode == 0


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_the_manual_leads_from_no_certificates_to_working_scripts(ring, monkeypatch, capsys):
    monkeypatch.chdir(ring.folder("r3"))
    _, certificates, command = (k.replace("192.0.2.1", "127.0.0.1") for k in snippets("sh"))
    subprocess.run(["sh", "-ec", certificates], check=True, capture_output=True)
    _, *settings = snippets("toml")[0].replace("192.0.2.1", "127.0.0.1").splitlines()
    ring.restart("r3", "".join(f"api.{line}\n" for line in settings))
    with ring.relay("r3", API_PORT) as [address]:

        def here(text):
            text = text.replace("r1.example.net:7734", address)
            return text.replace(DEFAULT_SOCKET, ring.socket("r3"))

        assert "r2" in sidestep(*shlex.split(here(command), comments=True)[1:]).stdout
        for snippet in snippets("python"):
            exec(here(snippet), {})
    printed = capsys.readouterr().out
    assert all(k in printed for k in ("drained in", "10.0.0.1/32", '"grafana" is read-only'))
    with Client(ring.socket("r3")) as router:
        latest = router.commits()[0]
    assert (latest.who, latest.comment, latest.rollback_in_seconds) == ("alice", "slow sites", 0)
    ring.check_kernels()

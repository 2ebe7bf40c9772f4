"""The API on TCP: who gets in, and what each may do."""

import json
import socket
import sys
from pathlib import Path

import grpc
import pytest

from sidestep_api.client import Client
from sidestep_api.connection import Connection
from sidestep_api.errors import DeniedError, InvalidError, TlsError, UnreachableError
from sidestep_api.v1.config_pb2 import AnnounceRequest, WithdrawRequest
from tests.api.contract import ROLES, RPCS
from tests.api.ring import API_PORT, METRICS_PORT
from tests.support import sidestep

DENIED = grpc.StatusCode.PERMISSION_DENIED
HEALTH = "/grpc.health.v1.Health/Check"
REFLECTION = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
LIST_SERVICES = b"\x3a\x00"


def outcome(channel, method):
    """The status of a call with an empty request, as far as its first reply."""
    request = LIST_SERVICES if method == REFLECTION else b""
    replies = channel.unary_stream(method)(request, timeout=20)
    try:
        next(replies, None)
    except grpc.RpcError as error:
        return error.code()
    finally:
        replies.cancel()
    return grpc.StatusCode.OK


def test_a_read_only_certificate_cannot_drain_or_commit(ring):
    with Client(ring.address, tls=ring.tls / "grafana") as reader:
        commits = reader.commits()
        with pytest.raises(DeniedError, match='"grafana" is read-only, and Drain needs'):
            reader.drain_link("eth0")
        with pytest.raises(DeniedError, match="Commit needs"):
            reader.configure("set prefixes 192.0.2.0/24 1")
        assert reader.commits() == commits
        assert not reader.maintenance().links
    assert ring.uses("r0", "eth0")
    assert "192.0.2.0/24" not in ring.kernel_table("r1")
    assert '"event": "call denied"' in ring.log("r0")


def test_a_reader_is_denied_exactly_what_the_manual_keeps_for_operators(ring):
    with Connection(ring.address, tls=ring.tls / "grafana") as reader:
        denied = {k.name for path, k in RPCS.items() if outcome(reader.channel, path) == DENIED}
        assert {outcome(reader.channel, k) for k in (HEALTH, REFLECTION)} == {grpc.StatusCode.OK}
    assert denied == {name for name, role in ROLES.items() if role == "operator"}


@pytest.mark.parametrize("name", ["mallory", "nameless"])
def test_a_certificate_with_no_role_can_call_nothing(ring, name):
    with Connection(ring.address, tls=ring.tls / name) as stranger:
        assert {outcome(stranger.channel, k) for k in (*RPCS, HEALTH, REFLECTION)} == {DENIED}


@pytest.mark.parametrize("name", ["alice", "plain", "anonymous", "foreign", "expired"])
def test_only_a_client_with_a_good_certificate_can_connect(ring, name):
    options = [("grpc.enable_http_proxy", 0)]
    if name == "plain":
        channel = grpc.insecure_channel(ring.address, options)
    else:
        own = () if name == "anonymous" else (f"{name}/client.key", f"{name}/client.pem")
        files = ((ring.tls / each).read_bytes() for each in ("alice/ca.pem", *own))
        channel = grpc.secure_channel(ring.address, grpc.ssl_channel_credentials(*files), options)
    with channel:
        status = outcome(channel, "/sidestep.v1.RouterService/GetStatus")
    assert status == (grpc.StatusCode.OK if name == "alice" else grpc.StatusCode.UNAVAILABLE)
    # gRPC must not write its own complaints among the JSON.
    lines = ring.log("r0").splitlines()
    first = next(n for n, line in enumerate(lines) if line.startswith("{"))
    assert all({"timestamp", "level", "event"} <= json.loads(k).keys() for k in lines[first:])


def test_the_client_says_why_it_cannot_connect(ring):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for target, name, error, words in [
            (f"127.0.0.1:{unused.getsockname()[1]}", "alice", UnreachableError, "no daemon is"),
            (ring.address, "distrustful", TlsError, "the server is not trusted"),
            (ring.address.replace("127.0.0.1", "localhost"), "alice", TlsError, "name localhost"),
            (ring.address, "foreign", TlsError, "the daemon refused the certificate"),
            (ring.address, "expired", TlsError, "the daemon refused the certificate"),
            (ring.address, "absent", InvalidError, "absent/ca.pem: No such file"),
            ("127.0.0.1", "alice", InvalidError, "is not HOST:PORT"),
        ]:
            with pytest.raises(error, match=words):
                Client(target, tls=ring.tls / name)
    with pytest.raises(UnreachableError, match="TCP needs certificates"):
        Client(ring.address)


def test_commands_work_over_tcp_and_fail_in_one_line(ring):
    def at_r0(name, *command):
        return sidestep("--address", ring.address, f"--tls={name and ring.tls / name}", *command)

    shown = json.loads(at_r0("grafana", "show", "neighbor", "--json").stdout)
    assert [each["name"] for each in shown["neighbors"]] == ["r1", "r3"]
    for name, status, words in [
        ("grafana", 1, "is read-only"),
        ("foreign", 1, "refused the certificate"),
        ("", 2, "--address needs --tls"),
    ]:
        result = at_r0(name, "drain", "link", "r1", "--yes")
        assert (result.returncode, result.stderr.count("\n")) == (status, 1), result.stderr
        assert words in result.stderr


def test_the_history_names_the_certificate_or_else_the_local_user(ring, monkeypatch):
    monkeypatch.setattr("os.getuid", lambda: 0)
    monkeypatch.setenv("SUDO_USER", "zoë")
    prefixes, claim = ["198.51.100.0/24"], [("sidestep-user", "bob")]
    with Connection(ring.address, tls=ring.tls / "alice") as remote:
        remote.config.Announce(AnnounceRequest(prefixes=prefixes), metadata=claim)
    with Connection(ring.socket("r0")) as local:
        local.config.Withdraw(WithdrawRequest(prefixes=prefixes))
    with Client(ring.socket("r0")) as client:
        assert client.history(kind="announce")[-1].who == "alice"
        assert client.history(kind="withdraw")[-1].who == "zo\\xeb"
        client.announce(*prefixes)
        client.withdraw(*prefixes)
        assert client.history(kind="announce")[-1].who == "zo\\xeb"


@pytest.mark.parametrize(("table", "free"), [("api", METRICS_PORT), ("metrics", API_PORT)])
def test_a_second_daemon_refuses_a_port_that_is_taken(ring, table, free):
    folder = ring.folder("r0")
    text = (folder / "sidestep.toml").read_text().replace(f"{folder}/", f"{folder}/second-")
    (folder / "second.toml").write_text(text.replace(f":{free}", f":{free + 1}"))
    daemon = Path(sys.executable).with_name("sidestepd")
    result = ring.lab.run(ring.router("r0"), daemon, "--config", folder / "second.toml")
    assert result.returncode == 1
    assert result.stderr.endswith(f": Address already in use; see {table}.address\n")
    ring.check_kernels()

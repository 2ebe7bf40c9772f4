"""Sidestep routers for Mininet. docs/labs.md describes `SidestepRouter` and `converge`.

Importing this stops `Mininet()` from rewriting the host's sysctls, which it never puts back.
"""

import contextlib
import ipaddress
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import grpc
import tomli_w

from sidestep.config.load import check
from sidestep.config.settings import SettingError
from sidestep.errors import InputError, SidestepError, listing
from sidestep.speakers.registry import SCHEMA
from sidestep_api.connection import Connection
from sidestep_api.v1.router_pb2 import GetStatusRequest
from sidestep_lab.netns.wiring import SYSCTLS

try:
    from mininet.net import Mininet
    from mininet.node import Node, Switch
except ImportError as error:
    raise ImportError(f"{error}; install sidestep[mininet]") from None

__all__ = ["SidestepRouter", "converge"]

Mininet.inited = True
_KEY = secrets.token_hex(32)


class SidestepRouter(Node):  # type: ignore[misc]
    """A host that forwards, and runs sidestepd from when the network is built until it stops."""

    isSetup = False  # so that Mininet calls our setup(), even if it has made other nodes

    def __init__(self, name: str, **params: Any) -> None:
        if not params.get("inNamespace", True):
            raise InputError(f"{name}: inNamespace=False would make a router of this machine")
        super().__init__(name, **params)
        self._address: str | None = None
        self._daemon: subprocess.Popen[bytes] | None = None
        self._folder = tempfile.TemporaryDirectory(prefix="sidestep-")
        self.socket = f"{self._folder.name}/api.sock"
        self.log = f"{self._folder.name}/log"
        # Before there are links, so that they inherit these.
        writes = (f"echo {value} > /proc/sys/net/{key}" for key, value in SYSCTLS.items())
        self._run("sh", "-ec", "\n".join(writes))

    @classmethod
    def setup(cls) -> None:
        """Mininet would wait for ever for a node whose namespace was refused."""
        if not (shutil.which("mnexec") and shutil.which("ifconfig")):
            raise SidestepError(
                "mnexec and ifconfig must be on PATH; install the system's mininet package, "
                "and run as root"
            )
        if subprocess.run(["mnexec", "-n", "true"], capture_output=True).returncode:
            raise SidestepError("Mininet cannot make network namespaces; run it as root")

    def config(
        self, ip: str | None = None, settings: Mapping[str, Any] | None = None, **params: Any
    ) -> Any:
        result = super().config(**params)
        if ip:
            self._address = str(ipaddress.IPv4Interface(ip).ip)
            self._run("ip", "address", "replace", f"{self._address}/32", "dev", "lo")
            # Mininet's command line takes a node's address from its first interface.
            if self.intfs and not self.defaultIntf().IP():
                self.setIP(f"{self._address}/32")
        self._start(_merged(self._settings(), settings or {}))
        return result

    def IP(self, intf: Any = None) -> str | None:
        return self._address if intf is None and self._address else super().IP(intf)

    def terminate(self) -> None:
        self._stop()
        self._folder.cleanup()
        super().terminate()

    def _settings(self) -> dict[str, Any]:
        interfaces: dict[str, dict[str, Any]] = {"*": {}}  # for links that are added later
        for intf in self.intfList():
            far = _far_end(intf)
            is_host = far is not None and not isinstance(far.node, SidestepRouter | Switch)
            interfaces[intf.name] = {"passive": is_host}
            if "metric" in intf.params:
                interfaces[intf.name]["metric"] = intf.params["metric"]
        return {
            "name": self.name,
            "state_directory": f"{self._folder.name}/state",
            "api": {"socket": self.socket},
            "authentication": {"keys": [_KEY]},
            "interfaces": interfaces,
        }

    def _start(self, settings: dict[str, Any]) -> None:
        path = Path(self._folder.name, "sidestep.toml")
        try:
            self.socket = check(SCHEMA, settings, path.parent).config.api.socket
        except SettingError as error:
            raise InputError(f"{self.name}: {error}") from None
        self._stop()
        path.write_text(tomli_w.dumps(settings), encoding="utf-8")
        # It dies with this process, so that a script that fails leaves nothing for `mn -c`.
        command = ["setpriv", "--pdeathsig=KILL", sys.executable, "-Pc"]
        command += ["from sidestep.main import main; main()", "--config", str(path)]
        with open(self.log, "ab") as log:
            self._daemon = self.popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def _stop(self) -> None:
        if self._daemon:
            self._daemon.kill()
            self._daemon.wait()

    def _run(self, *command: str) -> None:
        _, complaint, status = self.pexec(list(command))
        if status:
            raise SidestepError(f"{self.name}: {complaint.strip()}")

    def _messages(self) -> tuple[int, int] | None:
        """Those sent and received, once it has settled with the routers that it is wired to."""
        if not self._daemon:
            raise SidestepError(f"{self.name} has not been started; call the network's start()")
        if self._daemon.poll() is not None:
            last = "".join(Path(self.log).read_text(errors="replace").splitlines()[-1:])
            raise SidestepError(f"{self.name}'s daemon has stopped; its log ends: {last}")
        with contextlib.suppress(OSError, grpc.RpcError), Connection(self.socket) as daemon:
            status = daemon.router.GetStatus(GetStatusRequest(), timeout=5)
            if status.settled and status.neighbors >= sum(map(_joins_routers, self.intfList())):
                return status.messages_sent, status.messages_received
        return None


def converge(net: Mininet, timeout: float = 60) -> None:
    """Return once the routers are at rest, by the test that `netns.convergence` explains."""
    routers = [node for node in net.values() if isinstance(node, SidestepRouter)]
    deadline = time.monotonic() + timeout
    previous = None
    while True:
        counts = [router._messages() for router in routers]
        late = [router.name for router, each in zip(routers, counts, strict=True) if not each]
        balance = sum(sent - received for sent, received in filter(None, counts))
        if not late and not balance and counts == previous:
            return
        if time.monotonic() > deadline:
            cause = f"waiting for {listing(late)}" if late else "messages are still flowing"
            raise SidestepError(f"the network did not converge within {timeout:g} s: {cause}")
        previous = counts
        time.sleep(0.05)


def _far_end(intf: Any) -> Any:
    link = intf.link
    return link and (link.intf2 if link.intf1 is intf else link.intf1)


def _joins_routers(intf: Any) -> bool:
    far = _far_end(intf)
    is_router = far is not None and isinstance(far.node, SidestepRouter)
    return is_router and all(map(_is_up, (intf, far)))


def _is_up(intf: Any) -> bool:
    """Without the node's shell, which may be busy. Each node mounts a /sys of its own."""
    flags = Path(f"/proc/{intf.node.pid}/root/sys/class/net", intf.name, "flags").read_text()
    return bool(int(flags, 16) & 1)


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged

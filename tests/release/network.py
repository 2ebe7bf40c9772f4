"""A real lab, in which each router runs a daemon of our choice from a folder of our own.

Router a has two links to b: eth0 at metric 10 and eth1 at 400. Its eth2 leads to c, and on
through d to b. That way is long, so a drain of eth0, or of router a, takes several steps.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import tomli_w

from sidestep_api.client import Client
from sidestep_api.errors import UnreachableError
from tests.api.certificates import Authority
from tests.release.programs import BIN, GIVEN, RECORDED, call, spawn
from tests.support import eventually

PROTOCOLS = ("xl", "mdva", "pathvector", "ospf")
ADDRESSES = {"a": "10.0.0.1", "b": "10.0.0.2", "c": "10.0.0.3", "d": "10.0.0.4"}
METRICS = {
    "a": {"eth0": 10, "eth1": 400, "eth2": 12},  # as in given/config
    "b": {"eth0": 11, "eth1": 401, "eth2": 100},
    "c": {"eth0": 13, "eth1": 2},
    "d": {"eth0": 3, "eth1": 101},
}
STATES = RECORDED / "states"
KEY = "the-shared-key"
# Of each kind that router a redistributes, one prefix is allowed and one is denied.
SURROUNDINGS = """
ip link add stub type veth peer name stub-end
ip link set stub up
ip link set stub-end up
ip address add 198.18.0.1/24 dev stub
ip address add 198.19.0.1/24 dev stub
ip route add 172.16.0.0/16 via 198.18.0.2
ip route add 172.17.0.0/16 via 198.18.0.2
"""


def full_config(protocol):
    """Router a's file, which has every setting."""
    return "".join((GIVEN / "config" / f"{name}.toml").read_text() for name in ("common", protocol))


def neighbor_config(router, protocol, name):
    interfaces = {key: {"metric": metric} for key, metric in METRICS[router].items()}
    settings = {
        "name": name,
        "protocol": protocol,
        "state_directory": "state",
        "api": {"socket": "api.sock"},
        "authentication": {"keys": [KEY]},
        "timers": {"hello": 0.2, "hold": 30},
        "interfaces": {**interfaces, "lo": {"passive": True}},
    }
    if protocol == "mdva":
        settings["mdva"] = {"max_stretch": 1.5}
    if protocol == "pathvector":
        settings["pathvector"] = {"algebra": "shortest-widest"}
    if protocol == "ospf":
        for interface in interfaces.values():
            interface["ospf"] = {"network": "point-to-point"}
        settings["ospf"] = {
            "router_id": ADDRESSES[router],
            "area": "0.0.0.7",
            "names": {address: each for each, address in ADDRESSES.items()},
            "algorithm": "md5",
            "key_ids": [7],
            "hello": 0.25,
            "dead": 20,
            "retransmit": 0.5,
            "min_interval": 0.1,
            "min_arrival": 0,
            "settle": 5,
        }
    return tomli_w.dumps(settings)


def write_router(folder, config):
    """The configuration, and the files that it may name."""
    (folder / "sidestep.toml").write_text(config)
    (folder / "key").touch(0o600)
    (folder / "key").write_text(KEY)
    authority = Authority("release")
    authority.server(folder)
    for name in ("automation", "dashboard"):
        authority.client(folder / name, name)


class Daemon:
    def __init__(self, command, folder):
        self.folder, self.socket = folder, folder / "api.sock"
        self.client = None
        with (folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stderr=log
            )

    def wait_until_serving(self):
        def connected():
            assert self._process.poll() is None, self.log()[-2000:]
            with contextlib.suppress(UnreachableError):
                return self.socket.exists() and Client(self.socket)

        self.client = eventually(connected, 60)

    def log(self):
        return (self.folder / "log").read_text()

    def json(self, command, *arguments):
        """What today's command line prints about this daemon."""
        words = [*command.split(), *arguments]
        return call("sidestep", "--socket", self.socket, *words, "--json").json()

    def wait_for_neighbors(self, count):
        def ready():
            status = self.client.status()
            return status.neighbors == count and status.settled

        eventually(ready)

    def interfaces_to(self, router):
        """By which the kernel would send a packet."""
        address = ADDRESSES[router]
        if any(route.prefix == f"{address}/32" for route in self.client.routes()):
            return list(self.client.route(address).kernel.interfaces)
        return []

    def metrics(self):
        """What each link that is up costs now."""
        return {each.interface: each.metric for each in self.client.neighbors() if each.metric}

    @contextlib.contextmanager
    def paused(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def end(self, how=signal.SIGTERM):
        if self.client:
            self.client.close()
        self._process.send_signal(how)
        try:
            self._process.wait(20)
        finally:
            self._process.kill()


class Lab:
    """Made by `lab up`, so that it has the addresses and sysctls that the docs describe."""

    def __init__(self, home):
        self._home = home
        self._environment = {**os.environ, "SIDESTEP_LAB_DIR": str(home / "labs")}

    @classmethod
    @contextlib.contextmanager
    def empty(cls):
        with tempfile.TemporaryDirectory(prefix="release-") as home:  # Sockets need a short path.
            lab = cls(Path(home))
            try:
                yield lab
            finally:
                lab.command("down", status=None)

    @classmethod
    @contextlib.contextmanager
    def without_daemons(cls):
        with cls.empty() as lab:
            # Only a lab for OSPF has addresses on its links, and the other protocols ignore them.
            status = lab.command("up", GIVEN / "lab.edges", "--protocol", "ospf", "--json").json()
            for router in status["routers"]:
                with Client(router["socket"]) as client:
                    client.stop()
            eventually(lambda: not any(Path(r["socket"]).exists() for r in status["routers"]))
            lab.run("a", "sh", "-ec", SURROUNDINGS)
            yield lab

    def sidestep(self, *arguments, **options):
        return spawn("sidestep", *arguments, env=self._environment, **options)

    def command(self, *arguments, **options):
        return self.sidestep("lab", *arguments, **options)

    def run(self, router, *command, **options):
        return self.command("exec", router, "--", *command, **options)

    def set_link_from_c_to_d(self, state):
        """`lab link` would wait for the lab's own daemons."""
        self.run("c", "ip", "link", "set", "eth1", state)

    def launch(self, router, protocol, programs=BIN, state=None, name=None):
        """Start `programs`/sidestepd, on a copy of a state directory if one is given."""
        folder = Path(tempfile.mkdtemp(dir=self._home))
        if router == "a":
            write_router(folder, full_config(protocol))
        else:
            write_router(folder, neighbor_config(router, protocol, name or router))
        if state:
            shutil.copytree(state, folder / "state")
        enter = [BIN / "sidestep", "lab", "exec", router, "--"]
        # The release logs each file that it imports, and keeps the bytecode for its next start.
        variables = [] if programs == BIN else ["PYTHONVERBOSE=1", "PYTHONDONTWRITEBYTECODE="]
        config = "/proc/self/cwd/sidestep.toml"  # Commits store this path, so it names no machine.
        daemon = ["env", *variables, programs / "sidestepd", "--config", config]
        return Daemon(["env", f"SIDESTEP_LAB_DIR={self._home / 'labs'}", *enter, *daemon], folder)


def wait_for_pair(a, b):
    a.wait_for_neighbors(2)
    b.wait_for_neighbors(2)
    eventually(lambda: a.interfaces_to("b") and b.interfaces_to("a"))


def wait_for_all(a, b, c, d):
    for daemon, neighbors in ((a, 3), (b, 3), (c, 2), (d, 2)):
        daemon.wait_for_neighbors(neighbors)
    eventually(lambda: d.interfaces_to("b") == b.interfaces_to("d") == ["eth0"])
    eventually(lambda: a.interfaces_to("d"))


@contextlib.contextmanager
def running(*daemons):
    with contextlib.ExitStack() as stack:
        for daemon in daemons:
            stack.callback(daemon.end)
        for daemon in daemons:
            daemon.wait_until_serving()
        yield daemons

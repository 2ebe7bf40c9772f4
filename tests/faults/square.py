"""The lab that the tests of faults share, and the means to hurt it and to put it in order.

    a eth0 ----- 1 ----- eth0 b
    eth1 eth2              eth1
     5    9                 1
    eth1 eth2              eth0
    d eth0 ----- 1 ----- eth1 c

No two paths have the same length, and a drain of b-c takes XL several steps.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from sidestep.graph.loading import load_topology
from sidestep_api.v1 import config_pb2, maintenance_pb2, router_pb2
from sidestep_lab.blueprint import OspfLab, draw_up
from sidestep_lab.netns.lab import Lab
from tests.deploy.machines import require
from tests.faults import oracle
from tests.network.live import LiveNetwork
from tests.supervisors import ANY_SETTLE, QUICK_LEASES, with_constants
from tests.support import eventually

LINKS = "a b 1\nb c 1\nc d 1\na d 5\na d 9\n"
PLUGGED = 7  # the group of the interfaces that tests add
OSPF_KEY = "the area's key"


class Traits(NamedTuple):
    """What the tests must know of a protocol. The defaults are for Sidestep's own three."""

    settings: dict = {"timers.hello": 0.5, "timers.hold": 4}  # noqa: RUF012
    timers: tuple[str, str] = "timers hello", "timers hold"
    timers_must_match: bool = False  # those of neighbors
    has_ipv6: bool = True
    drains_far_end: bool = True


OSPF = Traits(
    settings={
        "ospf.hello": 0.2,
        "ospf.dead": 1,
        "ospf.retransmit": 0.1,
        "ospf.min_interval": 0.01,
        "ospf.settle": 0.05,
    },
    timers=("ospf hello", "ospf dead"),
    timers_must_match=True,
    has_ipv6=False,
    drains_far_end=False,
)


class Square(LiveNetwork):
    def __init__(self, protocol):
        self.protocol = protocol
        self.traits = OSPF if protocol == "ospf" else Traits()
        self.undo = contextlib.ExitStack()  # until the end of the test
        self._committed, self._plugged, self._spoiled = set(), set(), set()
        self._daemons, self._log_starts = {}, {}
        with tempfile.NamedTemporaryFile("w", suffix=".txt") as file:
            print(LINKS, file=file, flush=True)
            blueprint = draw_up(
                load_topology([file.name]),
                protocol=protocol,
                settings=self.traits.settings,
                ospf=OspfLab("hmac-sha-256", OSPF_KEY, unnumbered=True),
            )
        with contextlib.ExitStack() as stack, with_constants(QUICK_LEASES | ANY_SETTLE):
            super().__init__(stack.enter_context(Lab.running(protocol, blueprint)))
            self._life = stack.pop_all()
        self._configs = {name: self.config(name).read_text() for name in "abcd"}
        self._enter = {name: self.lab.command(self.router(name), []) for name in "abcd"}

    def close(self):
        with self._life:
            self.undo.close()
            self._hang_up("abcd")

    def tidy(self):
        self.undo.close()
        for name in self._plugged:
            self.lab.run(self.router(name), "ip", "link", "delete", "group", str(PLUGGED))
        if self._spoiled:
            self.begin_again(self._spoiled)
        for name in self._committed - self._spoiled:
            options = config_pb2.CommitOptions(one_step=True)
            self.daemon(name).config.Reload(config_pb2.ReloadRequest(force=True, options=options))
        for cable, is_up in enumerate(self.lab.cables_up()):
            if not is_up:
                self.lab.set_cable(cable, True)
        self._committed, self._plugged, self._spoiled = set(), set(), set()
        self.check()
        assert not any("Traceback" in LiveNetwork.log(self, name) for name in "abcd")
        self.forget_logs()

    def spoil(self, names):
        """After this test, these routers are to start from nothing."""
        self._spoiled.update(names)

    def begin_again(self, names):
        for name in names:
            self.end(name, signal.SIGKILL)
            self.config(name).write_text(self._configs[name])
            shutil.rmtree(self.state(name), ignore_errors=True)
            self.ip(name, "nexthop flush")
        self.lab.start()

    # Looking

    def config(self, name):
        return self.lab.folder.config(self.router(name))

    def state(self, name):
        return self.lab.folder.state(self.router(name))

    def scratch(self):
        """A new folder, which lasts until the end of the test."""
        return Path(self.undo.enter_context(tempfile.TemporaryDirectory()))

    def pid(self, name):
        return self.lab.pids()[self.router(name).index]

    def log(self, name):
        """Since this test began."""
        return super().log(name)[self._log_starts.get(name, 0) :]

    def forget_logs(self):
        self._log_starts = {name: len(LiveNetwork.log(self, name)) for name in "abcd"}

    def logs(self, name, text):
        eventually(lambda: text in self.log(name))

    def lost_a_neighbor(self):
        return [name for name in "abcd" if "neighbor down" in self.log(name)]

    def daemon(self, name):
        if name not in self._daemons:
            self._daemons[name] = self.connect(name)
        return self._daemons[name]

    def status(self, name):
        return self.daemon(name).router.GetStatus(router_pb2.GetStatusRequest())

    def neighbors(self, name, link=""):
        pages = self.daemon(name).router.ListNeighbors(router_pb2.ListNeighborsRequest(link=link))
        return [each for page in pages for each in page.neighbors]

    def routes(self, name):
        pages = self.daemon(name).router.ListRoutes(router_pb2.ListRoutesRequest())
        return {each.prefix: each for page in pages for each in page.routes}

    def maintenance(self, name):
        request = maintenance_pb2.GetMaintenanceRequest()
        return self.daemon(name).maintenance.GetMaintenance(request)

    def memory(self, name):
        """Resident, in MiB."""
        pages = int(Path(f"/proc/{self.pid(name)}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGESIZE") / 2**20

    def pairs(self, *names):
        return [(self.router(source), self.router(target)) for source, target in names]

    def addresses(self, name):
        """Those of a router's own that its protocol carries."""
        router = self.router(name)
        return [router.address, router.address6] if self.traits.has_ipv6 else [router.address]

    def ping(self, source, target):
        self.shell(source, "; ".join(f"ping -c1 -W10 {each}" for each in self.addresses(target)))

    def check(self, without=(), prefixes=None, drained=()):
        """Once at rest, every kernel holds what networkx expects, backups included."""
        self.converge()
        self.check_kernels(without, prefixes, drained)

    def check_kernels(self, without=(), prefixes=None, drained=()):
        """Links are named as in "bc". One that is drained was drained at the first of the two."""
        both_ways = [*without, *drained] if self.traits.drains_far_end else without
        unused = [*without, *drained, *(link[::-1] for link in both_ways)]
        oracle.check(self, unused, prefixes or {})

    # Changing

    def ip(self, name, *lines):
        command = [*self._enter[name], "ip", "-json", "-batch", "-"]
        result = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def commit(self, names, *lines, **options):
        edits = [config_pb2.Edit(words=line.split()) for line in lines]
        request = config_pb2.CommitRequest(edits=edits, options=config_pb2.CommitOptions(**options))
        self._committed.update(names)
        for name in names:
            assert not self.daemon(name).config.Commit(request, timeout=60).outcome.warnings

    def set_timers(self, names, hello, hold):
        values = zip(self.traits.timers, (hello, hold), strict=True)
        lines = [f"{setting} {value}" for setting, value in values]
        self.commit("abcd" if self.traits.timers_must_match else names, *lines)

    def quick_timers(self, names):
        self.set_timers(names, hello=0.1, hold=1)

    def stop_timers(self, names):
        """Nothing that waits for a hello, or for the lack of one, will happen."""
        self.set_timers(names, hello=1000, hold=3000)

    def announce(self, name, prefixes):
        self.daemon(name).config.Announce(config_pb2.AnnounceRequest(prefixes=prefixes))

    def withdraw(self, name, prefixes):
        self.daemon(name).config.Withdraw(config_pb2.WithdrawRequest(prefixes=prefixes))

    def restart(self, name):
        self._hang_up(name)
        self.lab.restart(self.router(name))

    def restart_with(self, name, old, new):
        """Change the text of the configuration file, and start with no routes."""
        self.spoil(name)
        text = self.config(name).read_text()
        assert old in text
        self.config(name).write_text(text.replace(old, new, 1))
        self.restart_afresh(name)

    def restart_afresh(self, name):
        """With no routes to inherit, and so no neighbors to wait for."""
        self.end(name, signal.SIGKILL)
        self.ip(name, "nexthop flush")
        self.restart(name)

    def end(self, name, number):
        self._hang_up(name)
        if self.pid(name):
            self.signal(name, number)
        eventually(lambda: not self.pid(name))

    def run_by_hand(self, name, *command):
        """Put this in the place of the lab's own daemon, with the same configuration."""
        self.spoil(name)
        self.end(name, signal.SIGKILL)
        starts = self.log(name).count("event=started")
        with self.lab.folder.router_log(self.router(name)).open("a") as log:
            self.spawn(name, *command, "--config", self.config(name), stderr=log)
        eventually(lambda: self.log(name).count("event=started") > starts)

    def spawn(self, name, *command, **options):
        process = subprocess.Popen(self.lab.command(self.router(name), command), **options)
        self.undo.enter_context(process)
        self.undo.callback(process.kill)
        return process

    def at_flush(self, name, fault, number, *paths):
        """Have strace hold or kill the daemon at its n-th fsync of any of these paths."""
        require("strace")
        tracer = self.spawn(
            name,
            *("strace", "-f", "-o/dev/null", f"-p{self.pid(name)}", *(f"-P{k}" for k in paths)),
            *("-efsync", f"-einject=fsync:{fault}:when={number}"),
            stderr=subprocess.PIPE,
        )
        assert b"attached" in tracer.stderr.readline()
        return tracer

    def plug(self, near, far, *interfaces, bare=False):
        """Add cables, with the same name at both ends.

        Under OSPF they borrow their routers' addresses, unless they are to be `bare`.
        """
        self._plugged.add(near)
        there = self.lab.namespace(self.router(far))
        add = "link add {0} group {1} up type veth peer name {0} netns {2}"
        for name, lines in (
            (near, [add.format(each, PLUGGED, there) for each in interfaces]),
            (far, [f"link set {each} up" for each in interfaces]),
        ):
            if self.protocol == "ospf" and not bare:
                lines += [f"address add {self.router(name).address} dev {k}" for k in interfaces]
            self.ip(name, *lines)

    @contextlib.contextmanager
    def filtering(self, name, rule):
        """With this rule on the router's input."""
        chain = f"chain input {{ type filter hook input priority 0; {rule}; }}"
        self.shell(name, f"nft 'table inet fault {{ {chain}; }}'")
        yield
        self.shell(name, "nft delete table inet fault")

    def _hang_up(self, names):
        for name in names:
            if daemon := self._daemons.pop(name, None):
                daemon.close()


def hosts(count):
    return [f"172.16.{number // 256}.{number % 256}/32" for number in range(count)]

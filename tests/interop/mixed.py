"""OSPF labs that mix Sidestep, FRR and BIRD, read through each one's own commands."""

import contextlib
import json
import re
import time

from sidestep.errors import SidestepError
from sidestep.graph.topology import Link, Topology
from sidestep_api.client import Client
from sidestep_lab.blueprint import draw_up
from sidestep_lab.netns.lab import Lab
from sidestep_lab.netns.logs import read_logs
from tests.interop import vty
from tests.network.live import LiveNetwork

FRR_TYPES = {"Router": 1, "Net": 2, "Summary": 3, "ASBR-Summary": 4, "AS External": 5}
OUR_TYPES = {"router": 1, "network": 2, "summary": 3, "asbr-summary": 4, "external": 5}


def network(cables, lan=()):
    """From (a, b, metric), and the routers on one LAN."""
    links = [Link(*ends, metric) for a, b, metric in cables for ends in ((a, b), (b, a))]
    links += [Link(a, b, 10, lan="office") for a in lan for b in lan if a != b]
    return Topology(tuple(dict.fromkeys(link.source for link in links)), tuple(links))


SQUARE = network([("us", "frr", 10), ("frr", "far", 10), ("far", "bird", 10), ("bird", "us", 10)])
DAEMONS = {"frr": "frr", "bird": "bird", "far": "frr"}
FAR = "10.0.0.3"  # the address of "far"


def ring(size=8):
    return network([(f"r{n}", f"r{(n + 1) % size}", 10) for n in range(size)])


@contextlib.contextmanager
def running(name, topology, daemons, **options):
    with Lab.running(name, draw_up(topology, protocol="ospf", daemons=daemons, **options)) as lab:
        try:
            yield lab
        except (AssertionError, SidestepError):
            for line in read_logs(lab, lab.blueprint.routers, follow=False):
                print(name, line.router.name, line.text)
            raise


def until(condition, timeout=90):
    """Poll an assertion. A look can be costly, so the pause is at least as long."""
    deadline = time.monotonic() + timeout
    while True:
        began = time.monotonic()
        try:
            return condition()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
        time.sleep(min(max(0.3, time.monotonic() - began), 2))


class Mixed(LiveNetwork):
    def client(self, name):
        return Client(self.lab.folder.socket(self.router(name)))

    def vtysh(self, name, *lines):
        arguments = (argument for line in lines for argument in ("-c", line))
        result = self.lab.run(self.router(name), "vtysh", *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def ospfd(self, name, line):
        return vty.show(self.pid(name), line)

    def add_routes(self, name, lines):
        batch = self.lab.folder.path / "batch"
        batch.write_text("".join(f"route add {line}\n" for line in lines))
        self.shell(name, f"ip -batch {batch}")

    def learned(self, name):
        """The kernel's routes from OSPF, each with its gateways and interfaces."""
        routes = json.loads(self.shell(name, "ip -j -4 route"))
        return {
            route["dst"]: {(k.get("gateway"), k.get("dev")) for k in route.get("nexthops", [route])}
            for route in routes
            if route.get("protocol") in ("213", "ospf", "bird") and route.get("type") != "blackhole"
        }

    def database(self, name):
        """Type, ID, router, sequence number and checksum, of all that is not being flushed."""
        daemon = self.router(name).daemon
        if daemon == "sidestep":
            with self.client(name) as client:
                rows = [
                    (OUR_TYPES[k.type], k.id, k.router, k.age, f"{k.sequence:x}", f"{k.checksum:x}")
                    for k in client.database().lsas
                ]
        elif daemon == "bird":
            text = self.shell(name, "birdc show ospf lsadb")
            found = re.findall(r"^ 000(\d) +(\S+) +(\S+) +(\w{8}) +(\d+) +(\w{4})$", text, re.M)
            rows = [(kind, id, by, age, number, sum) for kind, id, by, number, age, sum in found]
        else:
            parts = re.split(
                r" {8,}(\w[\w -]*) Link States(.*)", self.ospfd(name, "show ip ospf database")
            )
            rows = [
                (FRR_TYPES[title], *row)
                for title, area, text in zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
                if "Area" not in area or "0.0.0.0" in area
                for row in re.findall(r"^([\d.]+) +([\d.]+) +(\d+) 0x(\w+) 0x(\w+)", text, re.M)
            ]
        return {
            (int(kind), id, by, int(number, 16), int(sum, 16))
            for kind, id, by, age, number, sum in rows
            if int(age) < 3600
        }

    def check_databases(self, names=None):
        first, *others = map(self.database, names or [each.name for each in self.routers])
        assert first
        for other in others:
            assert not sorted(first ^ other)[:5]
        return first

    def states(self, name):
        """Of its neighbors, in the words of whichever daemon it runs."""
        daemon = self.router(name).daemon
        if daemon == "sidestep":
            with self.client(name) as client:
                return sorted(k.ospf_state for k in client.neighbors() if k.ospf_state)
        if daemon == "bird":
            text = self.shell(name, "birdc show ospf neighbors")
        else:
            text = self.ospfd(name, "show ip ospf neighbor")
        return sorted(map(str.lower, re.findall(r"([\w-]+)/\S+\s", text)))


@contextlib.contextmanager
def twins(topology, daemons, **options):
    """Two labs that differ only in that the router "us" runs FRR in the second."""
    with (
        running("ours", topology, daemons, **options) as ours,
        running("theirs", topology, {**daemons, "us": "frr"}, **options) as theirs,
    ):
        yield Mixed(ours), Mixed(theirs)


def same_routes(ours, theirs, has=(), lacks=(), agree=None):
    """Wait until our table is FRR's, and has changed as expected, and all databases agree."""

    def check():
        expected, found = theirs.learned("us"), ours.learned("us")
        assert set(has) <= expected.keys()
        assert expected.keys().isdisjoint(lacks)
        differences = [k for k in {*expected, *found} if found.get(k) != expected.get(k)]
        assert not differences, [(k, found.get(k), expected.get(k)) for k in differences[:5]]
        ours.check_databases(agree)
        return found

    return until(check)

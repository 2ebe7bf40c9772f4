"""A lab of other people's routers, with an inventory, as the tests use it."""

import json
import os
import sys
from pathlib import Path

import pytest

from sidestep.rollout.database import parse_database
from sidestep_lab.peers import peer
from tests.interop import vty
from tests.support import sidestep


def require_peers():
    if os.geteuid() or not all(map(Path.exists, map(Path, ("/usr/lib/frr", "/usr/sbin/bird")))):
        pytest.skip("needs root, FRR and BIRD")


class PeerNetwork:
    def __init__(self, live, folder):
        self.live, self.lab, self.folder = live, live.lab, folder
        self.protocol = self.lab.blueprint.protocol
        self._plans = {}
        self.inventory = folder / "inventory.toml"
        self.list_routers(r.name for r in live.routers if r.daemon == "frr")

    def list_routers(self, names, wrap=lambda name, prefix: prefix):
        lines = [f'protocol = "{self.protocol}"']
        for name in names:
            reader = [sys.executable, "-SI", vty.__file__, str(self.live.pid(name))]
            prefix = wrap(name, reader + self.lab.command(self.live.router(name), []))
            lines.append(f"routers.{name}.command = {json.dumps(prefix)}")
        self.inventory.write_text("\n".join(lines))

    def vtysh(self, name, *lines):
        arguments = (argument for line in lines for argument in ("-c", line))
        result = self.lab.run(self.live.router(name), "vtysh", *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def set_metric(self, name, interface, metric):
        command = "ip ospf cost" if self.protocol == "ospf" else "isis metric"
        self.vtysh(name, "configure", f"interface {interface}", f"{command} {metric}")

    def fetch(self):
        return succeeded(sidestep("topology", "fetch", "--inventory", self.inventory)).stdout

    def metrics(self):
        """By the first router's database. Tests poll this, and `fetch` would ask every router."""
        first = self.live.routers[0]
        _, *options = peer(self.lab.blueprint, first).database
        lines = (option.removeprefix("--command=") for option in options)
        dump = "".join(vty.show(self.live.pid(first.name), line) for line in lines)
        names = {key: r.name for r in self.live.routers for key in (r.name, r.address)}
        links = parse_database(first.name, dump).links
        return {(names[k.source], names[k.target]): k.metric for k in links}

    def plan(self, *arguments):
        """Plan on the live database, and keep the plan for `apply`."""
        key = (arguments, self.inventory.read_text(), frozenset(self.metrics().items()))
        if key not in self._plans:
            command = ("plan", "-", *arguments, "--json")
            self._plans[key] = succeeded(sidestep(*command, input=self.fetch())).stdout
        (self.folder / "plan.json").write_text(self._plans[key])
        return json.loads(self._plans[key])

    def apply_arguments(self):
        return ["apply", "--plan", self.folder / "plan.json", "--inventory", self.inventory]

    def apply(self, *options):
        return sidestep(*self.apply_arguments(), *options)


def succeeded(result):
    assert result.returncode == 0, result.stderr
    return result

"""A protocol is added as docs/architecture.md says: two folders, and one line that registers it."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sidestep_api.client import Client
from sidestep_api.errors import RefusedError, UnreachableError
from tests.deploy.machines import Machine, require
from tests.support import ROOT, eventually, run

CONFIGURATION = """
name = "{name}"
protocol = "toy"
state_directory = "{folder}/{name}"
api.socket = "{folder}/{name}.sock"
authentication.keys = ["a secret"]
prefixes."{prefix}" = 0
interfaces.near.metric = 1
interfaces.far.metric = 5
"""
PREFIXES = {"a": "192.0.2.0/24", "b": "198.51.100.0/24"}


@pytest.fixture
def with_toy(tmp_path):
    """The environment of a copy of the daemon that has the toy."""
    package = tmp_path / "sidestep"
    shutil.copytree(ROOT / "daemon/sidestep", package)
    for folder in ("protocols/toy", "speakers/toy"):
        shutil.copytree(Path(__file__).parent / "toy" / folder, package / folder)
    registry = package / "speakers/registry.py"
    registry.write_text(registry.read_text().replace('    "ospf",\n', '    "ospf",\n    "toy",\n'))
    for name, prefix in PREFIXES.items():
        text = CONFIGURATION.format(name=name, folder=tmp_path, prefix=prefix)
        (tmp_path / f"{name}.toml").write_text(text)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


def test_only_the_daemon_that_has_the_toy_accepts_its_settings(tmp_path, with_toy):
    check = "sidestepd", "--check", "--config", tmp_path / "a.toml"
    assert run(*check, env=with_toy).returncode == 0
    assert "protocol: this release knows only" in run(*check).stderr


def start_daemon(stack, machine, configuration, environment):
    program = Path(sys.executable).with_name("sidestepd")
    command = ["nsenter", f"--target={machine.pid}", "--net", program, "--config", configuration]
    stack.callback(stack.enter_context(subprocess.Popen(command, env=environment)).kill)

    def connect():
        with contextlib.suppress(UnreachableError):
            return stack.enter_context(Client(str(configuration.with_suffix(".sock"))))

    return eventually(connect)


def test_the_toy_peers_routes_drains_commits_and_explains_itself(tmp_path, with_toy):
    require("ip", "nsenter", root=True)
    with Machine() as here, Machine() as there, contextlib.ExitStack() as stack:
        for name in ("near", "far"):
            here.shell(f"ip link add {name} type veth peer name {name} netns {there.pid}")
        for machine in (here, there):
            machine.shell("for name in lo near far; do ip link set $name up; done")
        a = start_daemon(stack, here, tmp_path / "a.toml", with_toy)
        b = start_daemon(stack, there, tmp_path / "b.toml", with_toy)

        def interfaces_to_b():
            routes = json.loads(here.shell(f"ip -json route show {PREFIXES['b']}"))
            return [route["dev"] for route in routes]

        eventually(lambda: interfaces_to_b() == ["near"] and a.status().neighbors == 2)
        assert a.status().protocol == "toy"
        assert a.drain_link("near").confirmed == 1
        assert interfaces_to_b() == ["far"]
        assert [hop.interface for hop in a.path(PREFIXES["b"]).paths[0].hops] == ["far"]
        assert [offer.chosen for offer in a.route(PREFIXES["b"]).offers] == [True, False]
        with pytest.raises(RefusedError, match="runs toy"):
            a.xl()
        b.configure("set toy mute")
        eventually(lambda: interfaces_to_b() == [])

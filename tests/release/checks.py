"""What the tests of every protocol ask of running daemons."""

import json
import re
import tomllib
from pathlib import Path

from sidestep_api.v1.maintenance_pb2 import STAGE_DONE, STAGE_FAILED
from tests.release.facts import assert_holds
from tests.release.network import STATES, full_config
from tests.support import eventually


def imported_files(log):
    """Sidestep's files, of those that Python names under PYTHONVERBOSE."""
    paths = re.findall(r"^# (?:code object|extension module .*) from '?(/[^'\n]+)", log, re.M)
    return {
        Path(path) for path in paths if re.search(r"/sidestep(_api)?/(?!.*/site-packages/)", path)
    }


def assert_runs_the_release(daemon, release):
    files = imported_files(daemon.log())
    assert any("peering" in file.parts for file in files)
    assert [file for file in files if not file.is_relative_to(release / "source")] == []


def assert_every_setting_is_in_force(a, protocol):
    given = tomllib.loads(full_config(protocol))
    shown = tomllib.loads(a.client.config())
    assert len(shown["authentication"].pop("keys")) == len(given["authentication"].pop("keys"))
    assert_holds(shown, given)

    announced = {each.prefix: (each.cost, each.source) for each in a.client.announced()}
    assert announced["192.0.2.0/24"] == (5, "configuration")
    assert announced["198.18.0.0/24"] == (21, "connected")
    assert announced["172.16.0.0/16"] == (22, "static")
    assert not announced.keys() & {"198.19.0.0/24", "172.17.0.0/16"}
    kernel = a.client.route("10.0.0.2").kernel
    assert (kernel.table, kernel.metric, kernel.protocol) == (254, 3000, "214")

    lines = [json.loads(line) for line in a.log().split("\n")[:-1] if line.startswith("{")]
    assert lines
    assert all({"timestamp", "level", "event"} <= line.keys() for line in lines)


def half_way(name):
    """The metric at which the release had left eth0, in this state directory."""
    state = json.loads((STATES / name / "maintenance.json").read_text())
    links = state.get("router") or state["links"]
    (metric,) = (link["metric"] for link in links if link["interface"] == "eth0")
    assert 10 < metric < 300
    return metric


def resumed_operation(a):
    """Wait for the end of the operation that the daemon took up by itself."""

    def ended():
        operation = a.client.maintenance().operation
        return operation.stage in (STAGE_DONE, STAGE_FAILED) and operation

    operation = eventually(ended, 60)
    assert operation.stage == STAGE_DONE, operation.detail
    assert operation.who == "sidestepd"
    return operation

"""The example configurations load, and mean what their comments say."""

import re
import shutil

import pytest

from sidestep.config.filters import interface_settings, redistributed
from sidestep.config.load import load_file
from sidestep.protocols.prefix import parse_prefix
from sidestep.speakers.registry import SCHEMA
from tests.deploy.machines import EXAMPLES, SYSTEMD
from tests.support import ROOT


@pytest.fixture
def load(tmp_path):
    (tmp_path / "key").write_text("old\n")
    (tmp_path / "key.next").write_text("new\n")
    return lambda name: load_file(SCHEMA, shutil.copy(EXAMPLES / name, tmp_path), pytest.fail)


def test_the_core_router_matches_patterns_and_signs_with_the_first_key(load):
    checked = load("core.toml")
    assert checked.keys == (b"old", b"new")
    names = ("swp1", "swp1.100", "swp48", "eth0")
    *matched, unmatched = (interface_settings(checked.config.interfaces, name) for name in names)
    found = [(each.metric, each.passive) for each in matched]
    assert (found, unmatched) == ([(10, False), (100, False), (10, True)], None)


def test_the_border_router_lets_through_only_what_it_says(load):
    rules = load("border.toml").config.redistribute
    connected = list(map(parse_prefix, ("10.20.1.0/24", "10.20.99.0/24", "10.21.0.0/24")))
    assert redistributed(rules.connected, connected) == {connected[0]: 0}
    static = list(map(parse_prefix, ("172.17.0.0/16", "172.16.0.0/12", "172.17.0.0/25")))
    assert redistributed(rules.static, static) == {static[0]: 50}


def test_the_guide_shows_the_files_that_the_tests_run():
    guide = (ROOT / "docs/deployment.md").read_text()
    east, west = ((EXAMPLES / f"{name}.toml").read_text() for name in ("east", "west"))
    assert re.findall(r"```toml\n(.*?)```", guide, re.DOTALL) == [east]
    assert west == re.sub("east|west", lambda m: "west" if m[0] == "east" else "east", east)
    named = {ROOT / name for name in re.findall(r"deploy/[\w/.]+\w", guide)}
    assert set(SYSTEMD.iterdir()) <= named
    assert all(path.exists() for path in named)

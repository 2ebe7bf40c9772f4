import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.rollout.inventory import load_inventory, words
from tests.support import ROOT, sidestep

MANUAL = (ROOT / "docs/other-routers.md").read_text()
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


def test_the_manuals_inventory_reads_however_it_was_saved(tmp_path):
    (tmp_path / "i.toml").write_text(EXAMPLE, encoding="utf-16", newline="\r\n")
    routers = load_inventory(str(tmp_path / "i.toml"), print).routers
    assert words(routers["core-1"].command) == [
        "ssh",
        "-o",
        "BatchMode=yes",
        "admin@core-1",
        "sudo",
    ]
    assert words(routers["core-2"].command) == ["ip", "netns", "exec", "core-2"]


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("", 2, "i.toml: routers: this setting is required"),
        ("routers.a.comand = 'x'", 2, 'routers.a.comand: no such setting; did you mean "command"?'),
        ("routers.a.command = '\"x'", 2, "routers.a.command: no closing quotation"),
        ("routers.a = {command = 'x', driver = 'junos'}", 2, "can only print commands"),
        ("routers.a.command = '/nonexistent'", 1, "a: /nonexistent: No such file or directory"),
        ("routers.a.command = 'false'", 1, "no router answers; a: exit status 1"),
        ("routers.a.command = 'echo'", 1, 'a: "show ip ospf json" gave "vtysh -c show'),
        ("routers.a.command = 'true'", 1, "a: it does not run ospf"),
    ],
)
def test_a_mistake_gives_one_line(tmp_path, text, status, message):
    (tmp_path / "i.toml").write_text(text)
    arguments = ("apply", "--plan", "-", "--inventory", "i.toml")
    result = sidestep(*arguments, input='{"steps": []}', cwd=tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (status, 1)
    assert message in result.stderr


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(EXAMPLE)), st.text("\"'[]{}=.,\n-01a\\", max_size=5), st.integers(0, 9))
def test_damage_gives_a_result_or_a_clear_error(tmp_path_factory, at, text, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(EXAMPLE[:at] + text + EXAMPLE[at + cut :])
    with contextlib.suppress(InputError):
        routers = load_inventory(str(path), print).routers
        assert all(isinstance(words(entry.command), list) for entry in routers.values())

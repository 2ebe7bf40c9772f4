"""Whatever a program could name in the release is still there."""

import shutil
import subprocess

import pytest

from tests.release import surface
from tests.release.facts import assert_kept, broken
from tests.release.programs import BIN, ROOT, call
from tests.release.tools import tool_facts


def test_commands_keep_their_options_arguments_and_choices():
    assert_kept("commands", surface.command_facts())


def test_the_shell_keeps_its_own_commands(tmp_path):
    assert_kept("shell", surface.shell_facts(tmp_path / "no.sock"))


@pytest.mark.parametrize(
    ("script", "shown", "hidden"),
    [
        ("configure terminal\ndo help | match undrain\nend", "undrain", "rollback"),
        ("configure\nrun help | include undrain | no-more\nexit\nquit\nwrong", "undrain", "commit"),
        ("help | except undrain", "rollback", "undrain"),
        ("help | match nothing-fits-this | count", "0", "rollback"),
    ],
)
def test_the_shell_keeps_its_modes_and_filters(tmp_path, script, shown, hidden):
    output = call("sidestep", "--socket", tmp_path / "no.sock", input=script).stdout
    assert shown in output
    assert hidden not in output


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("plan ring-4 --link r0 r1", 0),
        ("plan ring-4 --link r0 r2", 2),
        ("plan ring-4 --no-such-option", 2),
        ("plan honey-2x2 --router x0y0", 1),
        ("show route", 1),
    ],
)
def test_exit_codes_keep_their_meaning(tmp_path, command, status):
    outcome = call("sidestep", "--socket", tmp_path / "no.sock", *command.split(), status=None)
    assert outcome.status == status


def test_commands_that_need_no_daemon_keep_their_json_keys(tmp_path):
    assert_kept("json-tools", tool_facts(tmp_path))


def test_entry_points_keep_their_names():
    assert_kept("entry-points", surface.entry_point_facts())


def test_stubs_keep_their_messages_and_rpcs():
    assert_kept("rpcs", surface.rpc_facts())


def test_documented_python_names_keep_their_members_and_parameters():
    assert_kept("python", surface.python_facts())


def test_a_surface_may_grow_but_may_neither_shrink_nor_demand_more():
    promised = {"f: takes a", "f: needs a"}
    assert broken(promised, {"f: takes a", "f: takes b", "g: needs c"}) == []
    assert broken(promised, {"f: needs a"}) == ["gone: f: takes a"]
    assert broken(promised, {*promised, "f: needs b"}) == ["new: f: needs b"]


def buf_breaking(checkout, release, cache):
    command = [BIN / "buf", "breaking", checkout, "--against", release / "source"]
    environment = {"BUF_CACHE_DIR": str(cache)}
    return subprocess.run(command, capture_output=True, text=True, timeout=60, env=environment)


def test_buf_finds_no_breaking_change(release, tmp_path):
    checked = buf_breaking(ROOT, release, tmp_path)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_buf_would_find_a_field_that_was_removed(release, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(release / "source" / "proto", copy / "proto")
    shutil.copy(ROOT / "buf.yaml", copy)
    file = copy / "proto" / "sidestep_api" / "v1" / "maintenance.proto"
    file.write_text(file.read_text().replace("bool keep_routes = 1;", ""))
    checked = buf_breaking(copy, release, tmp_path)
    assert checked.returncode != 0
    assert "keep_routes" in checked.stdout

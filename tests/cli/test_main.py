"""The command tree as a whole: its help, its errors, and what each command imports."""

import os
import socket

import pytest
from click.testing import CliRunner

from sidestep_cli import main
from tests.support import run, sidestep

GROUPS = ("", "show", "drain", "undrain", "metric", "xl", "topology", "lab", "sim", "policy")


def imports_of(*arguments):
    log = sidestep(*arguments, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


def test_abbreviations_are_not_taken_outside_the_shell():
    assert sidestep("sh", "ro").returncode == 2


def test_an_argument_that_is_not_text_is_refused(tmp_path):
    with socket.socket(socket.AF_UNIX) as listener:  # The request never gets as far as being sent.
        listener.bind(str(tmp_path / "api"))
        listener.listen()
        result = sidestep("--socket", tmp_path / "api", "commit", "--comment", "caf\udce9")
    assert (result.returncode, result.stderr) == (2, "an argument is not UTF-8 text\n")


@pytest.mark.parametrize("group", GROUPS)
def test_no_summary_in_the_help_is_cut_short(group):
    result = CliRunner().invoke(main.sidestep, [*group.split(), "--help"], terminal_width=78)
    summaries = result.stdout.partition("Commands:\n")[2].splitlines()
    assert summaries
    assert not [line for line in summaries if line.endswith("...")]


@pytest.mark.parametrize("plan", ['{"steps": []}', "not a plan"])
def test_a_command_run_in_process_does_what_the_installed_one_does(plan):
    command = ("verify", "ring-4", "--plan", "-")
    inside, outside = sidestep(*command, input=plan), run("sidestep", *command, input=plan)
    assert inside.stdout or inside.stderr
    for part in ("returncode", "stdout", "stderr"):
        assert getattr(inside, part) == getattr(outside, part)


def test_a_single_command_does_not_load_the_shell(tmp_path):
    imported = imports_of("--socket", tmp_path / "none", "show", "neighbor")
    assert "sidestep_cli.daemon" in imported
    assert "prompt_toolkit" not in imported


def test_lab_exec_does_not_load_grpc():
    imported = imports_of("lab", "exec", "--help")
    assert "sidestep_lab.netns.lab" in imported
    assert "grpc" not in imported


def test_planning_a_built_in_network_imports_no_reader_and_no_networking():
    imported = imports_of("plan", "abilene", "--link", "KSCY", "IPLS")
    assert "sidestep.planner.links" in imported
    assert not imported & {"importlib.metadata", "sidestep.graph.formats", "asyncio", "grpc"}

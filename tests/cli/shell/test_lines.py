"""How lines are read, completed and filtered, with no daemon."""

import re

import click
import pytest

from sidestep.errors import InputError
from sidestep_cli import main
from sidestep_cli.commands import ROUTER_COMMANDS, TOOLS
from sidestep_cli.shell.assistance import complete, hint
from sidestep_cli.shell.builtins import BUILTINS, ShellCommands
from sidestep_cli.shell.completion import answer
from sidestep_cli.shell.execution import execute, guarded, parse
from sidestep_cli.shell.history import HEADER, KEPT, SafeHistory, may_hold_a_key
from sidestep_cli.shell.session import Session
from sidestep_cli.shell.syntax import quote, split
from sidestep_cli.show.group import show
from sidestep_cli.target import Target
from tests.support import ROOT


@pytest.fixture
def session(tmp_path, monkeypatch):
    monkeypatch.setenv("SIDESTEP_LAB_DIR", "/tmp/no-labs-here")
    monkeypatch.chdir(tmp_path)
    target = Target(str(tmp_path / "none"), None, "default")
    return Session(ShellCommands(main.sidestep), target, interactive=False)


def run(session, line):
    return guarded(lambda: execute(session, parse(session, line)))


def commands(group=main.sidestep, path=()):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name))


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("sh ro|j", "show route --json"),
        ("do sh nei e # all of them", "show neighbor e"),
        ("conf t", "configure t"),
        ("confir", "confirm"),
        ("wat nei m --json", "watch neighbor maintenance --json"),
        ("set int e met 5", "set interfaces e metric 5"),
        ("set auth key x", "set authentication key x"),
        ("set xl multipath f", "set xl multipath false"),
        ("commit --comment 'a | b # c'", "commit --comment a | b # c"),
        ("show ip route", "show route"),
        ("do sh ipv6 ro 2001:db8::1 | json", "show route --json 2001:db8::1"),
        ("sh ip os nei eth0", "show neighbor eth0"),
        ("show isis adjacency", "show neighbor"),
        ("show ip ospf database", "show database"),
        ("show ip ospf", "show protocol"),
        ("sh run", "show config"),
        ("show neighbors", "show neighbor"),
        ("no tim hel", "delete timers hello"),
        ("monitor nei", "watch neighbor"),
        ("commit check", "validate"),
        ("commit confirmed", "commit --confirmed 600"),
        (
            "commit confirmed 5 comment check --json",
            "commit --confirmed 300 --comment check --json",
        ),
        ("commit --comment confirmed", "commit --comment confirmed"),
        ("edit", "configure"),
        ("rollback 0", "discard"),
        ("rollback 1", "rollback 1"),
        ("show | compare 2", "compare 2"),
    ],
)
def test_a_line_is_spelled_out(session, line, meaning):
    request = parse(session, line)
    assert " ".join(request.path + request.arguments) == meaning


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("com", '"com" is ambiguous: commit, compare, completion'),
        ("set timers h 2", '"h" is ambiguous: hello, hold'),
        ("show ruote", 'unknown show command "ruote"; did you mean "route"?'),
        ("drain", "`drain` needs one of: link, router"),
        ("show ip ruote", 'unknown show command "ruote"; did you mean "route"?'),
        ("sh co", '"co" is ambiguous: commits, config'),
        ("write memory", "nothing to write: every commit is saved"),
        ("shutdown", "use `drain link NAME`"),
        ("show route |", "| needs a command before it and a filter after it"),
        ("show route | match (", "not a regular expression"),
        ("show route | match a|b", "put a pattern that has | in quotes"),
        ("show route | count | match 1", "| match goes before | count"),
        ("set timers hello 2 | json", "`set` has no JSON form"),
        ("show route 'a", "a quote is not closed"),
        ("show \udcff", "not UTF-8"),
        ("--at r1 show route", "`connect ROUTER`"),
    ],
)
def test_a_wrong_line_is_explained(session, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(session, line)


@pytest.mark.parametrize("word", ["New York", "a|b", "#1", "who?", 'it\'s "x"', r"a\b"])
def test_a_completed_name_is_read_back_whole(word):
    assert split(f"drain link {quote(word)}") == [["drain", "link", word]]


def test_a_new_command_appears_by_itself_and_its_faults_end_nothing(session, monkeypatch, capsys):
    @click.command()
    @click.argument("city", shell_complete=lambda *_: ["New York", "New Haven"])
    def weather(city):
        """Of a city."""
        click.echo("10.0 rain\n1000 sun\n10.0 SNOW")
        assert city != "Atlantis"

    monkeypatch.setitem(show.commands, "weather", weather)
    assert complete(session.context(), "sh we") == "sh weather "
    assert complete(session.context(), "sh we N") == 'sh we "New '
    hint(session.context(), "show w")
    assert run(session, r"sh we Oslo | match 10\.0 | except snow") == 0
    assert capsys.readouterr().out == "  weather  Of a city.\n10.0 rain\n"
    assert run(session, "sh we Atlantis") == 1
    assert run(session, "sh we") == 2


def test_options_filters_settings_and_files_complete(session, tmp_path):
    (tmp_path / "core net.txt").touch()
    for typed, completed in {
        "commit --conf": "commit --confirmed ",
        "show route | c": "show route | count ",
        "set tim hel": "set tim hello ",
        "help dr ro": "help dr router ",
        "lab up --protocol md": "lab up --protocol mdva ",
        "lab up co": 'lab up "core net.txt" ',
        "sh ip ro": "sh ip route ",
        "drain link ": "drain link ",
        "nonsense a": "nonsense a",
    }.items():
        assert complete(session.context(), typed) == completed


def test_every_command_has_help_and_a_place_in_the_manual(session, capsys):
    manual = (ROOT / "docs/commands.md").read_text()
    for command in commands():
        assert re.search(rf"^\|.*`{command}[ `]", manual, re.MULTILINE), command
        hint(session.context(), f"{command} ")
        assert run(session, f"help {command}") == 0
        assert f"Usage: {command} " in capsys.readouterr().out
    assert not BUILTINS.keys() & (TOOLS | ROUTER_COMMANDS).keys()
    assert all(f"`{name}" in (ROOT / "docs/shell.md").read_text() for name in BUILTINS)


@pytest.mark.parametrize(
    ("shell", "arguments", "reply"),
    [
        ("bash", ["sidestep lab up --protocol=md", "md"], "mdva\n"),
        ("zsh", ["undrain", "l"], "link:Return both directions"),
        ("fish", ["drain", "router", "--y"], "--yes\tDo not ask first.\n"),
    ],
)
def test_each_shell_is_answered_in_its_own_form(shell, arguments, reply, capsys):
    answer(main.sidestep, shell, arguments)
    assert capsys.readouterr().out.startswith(reply)


def test_history_is_bounded_and_leaves_a_later_format_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    SafeHistory().save("show route")
    path = tmp_path / "sidestep/history"
    path.write_text(path.read_text() + "compare\n" * 3 * KEPT)
    SafeHistory().save("confirm")
    assert path.read_text().splitlines() == [HEADER, *["compare"] * KEPT, "confirm"]
    path.write_text("# version 2\n")
    SafeHistory().save("confirm")
    assert path.read_text() == "# version 2\n"
    assert "will not be saved" in capsys.readouterr().err
    assert may_hold_a_key(f"commit --comment {'5e' * 16}")
    assert not may_hold_a_key("show route 2001:db8::1")

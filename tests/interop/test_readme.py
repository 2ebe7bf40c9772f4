"""The commands that the README and the docs give, run as they are written."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.interop.mixed import until
from tests.support import ROOT, sidestep

README = (ROOT / "README.md").read_text()


def blocks(text, language="sh"):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def activated():
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


@contextlib.contextmanager
def pinging(line):
    """Runs a ping as in a second terminal, until Ctrl-C. The dictionary then has its counts."""
    counts = {}
    options = {"env": activated(), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(shlex.split(line), **options) as ping:
        try:
            assert ping.stdout.readline().startswith("PING")
            yield counts
        finally:
            ping.send_signal(signal.SIGINT)
        found = re.findall(r"(\d+) (?:packets )?(transmitted|received|errors)", ping.stdout.read())
        counts.update({name: int(number) for number, name in found})


@pytest.fixture
def type_in(tmp_path):
    """Runs a line in a folder that has the examples. A question is answered with yes."""
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")

    def type_in(line, through=lambda command: command):
        typed = "show neighbor\n" if "# a shell" in line else "y\n"
        options = {"cwd": tmp_path, "env": activated(), "timeout": 120, "text": True}
        result = subprocess.run(
            through(["sh", "-c", line]), input=typed, capture_output=True, **options
        )
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        return result.stdout

    yield type_in
    sidestep("lab", "down")


def test_the_demo_prints_what_the_readme_shows(type_in):
    make_demo = blocks(README)[0].splitlines()[0].partition("#")[0].split()
    recipe = subprocess.check_output([*make_demo, "--dry-run", "--silent"], cwd=ROOT, text=True)
    printed = type_in(recipe.splitlines()[-1].removeprefix(".venv/bin/"))
    shown = README.split("```")[3]

    def shape(text):  # Counts vary from run to run, but not whether they are zero.
        return re.sub(r"\s+", " ", re.sub(r"(?<=  )(?!0\s)[\d,.]+", "N", text)).strip()

    assert shape(shown) == shape(printed)


def test_the_tour_runs(type_in):
    activate, *lines = blocks(README)[1].splitlines()
    assert activate == ". .venv/bin/activate"
    printed = [type_in(line) for line in lines]
    assert all(out for line, out in zip(lines, printed, strict=True) if "lab down" not in line)
    assert "HSTN" in printed[lines.index("sidestep lab traceroute KSCY IPLS")]


def test_a_dump_from_frr_gives_a_plan_and_a_ticket(peers, type_in, tmp_path):
    ring = peers("ring-4")
    dump, plan = blocks(README)[2].splitlines()
    type_in(dump, lambda command: ring.lab.command(ring.live.routers[0], command))
    assert "ip ospf cost 65535" in type_in(plan)
    assert "10.0.0.1" in (tmp_path / "ticket.html").read_text()


def test_the_walk_through_of_transactions_runs(start, type_in):
    network = start("ring-4")
    for line in blocks((ROOT / "docs/transactions.md").read_text())[0].splitlines():
        type_in(line)
    assert [each["number"] for each in network.show("r0", "commits")["commits"]] == [3, 2, 1]


def test_the_tutorial_does_what_it_says(type_in, tmp_path):
    tutorial = iter(blocks((ROOT / "docs/tutorial.md").read_text()))

    def next_block():
        return [type_in(line) for line in next(tutorial).splitlines()]

    def path(traceroute):
        return re.findall(r"\b(?:DNVR|LOSA|HSTN|KSCY)\b", traceroute)

    assert next(tutorial) == "make install\n. .venv/bin/activate\n"
    next_block()  # lab up
    *_, route, traceroute = next_block()
    assert "KSCY" in route
    assert path(traceroute) == ["DNVR", "KSCY"]

    with pinging(next(tutorial)) as one_step:
        drain, traceroute = next(tutorial).splitlines()
        type_in(drain)  # It returns before the other routers have moved.

        def has_moved():
            assert path(type_in(traceroute)) == ["LOSA", "HSTN", "KSCY"]

        until(has_moved)
    assert one_step["errors"] > 0
    assert one_step["received"] < one_step["transmitted"]
    next_block()  # undrain

    with pinging(next(tutorial)) as planned:
        next_block()
    assert "errors" not in planned
    assert planned["received"] == planned["transmitted"] > 0
    next_block()  # undrain

    _, traceroute, commits = next_block()
    assert path(traceroute) == ["LOSA", "HSTN", "KSCY"]
    assert "prefer the southern path" in commits
    _, traceroute, _ = next_block()  # rollback
    assert path(traceroute) == ["DNVR", "KSCY"]

    plan, commands = next_block()
    assert "LOSA -> SNVA -> LOSA" in plan
    assert "ip ospf cost 65535" in commands
    assert "DNVR" in (tmp_path / "drain.html").read_text()
    assert next(tutorial, None) is None

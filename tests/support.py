"""Helpers that tests of every layer share."""

import contextlib
import io
import subprocess
import sys
import threading
import time
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from unittest import mock

import pytest

from sidestep_cli import main
from sidestep_cli.commands import ROUTER_COMMANDS

ROOT = Path(__file__).parent.parent
_IN_PROCESS = {
    *((name,) for name in ("plan", "verify", "survey", "topology", "policy")),
    *((name,) for name in ROUTER_COMMANDS if name != "watch"),
    ("sim", "run"),
    ("lab", "list"),
    ("lab", "status"),
}


def shared_data(name):
    """The path of a data file that is kept beside the checkout; skips the test without it."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/data/{name}")
    return path


@lru_cache(1 << 16)
def has_cycle(edges):
    """Of a frozenset of pairs. Most graphs are asked about many times."""
    sorter = TopologicalSorter()
    for source, target in edges:
        sorter.add(source, target)
    try:
        sorter.prepare()
    except CycleError:
        return True
    return False


def require_namespaces():
    attempts = (["unshare", flags, "true"] for flags in ("-n", "-Urn"))
    if all(subprocess.run(each, capture_output=True).returncode for each in attempts):
        pytest.skip("needs root or user namespaces")


def run(program, *arguments, **options):
    """Run one of the installed commands as a user would."""
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    options.setdefault("input", "")
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def sidestep(*arguments, **options):
    """Run a command: in this process where that makes no difference, which is much quicker.

    To be sure of a process of its own, pass `env` or use `run`.
    """
    words = list(map(str, arguments))
    is_main_thread = threading.current_thread() is threading.main_thread()
    if is_main_thread and options.keys() <= {"input", "cwd"} and _needs_no_process(words):
        return _in_process(words, **options)
    return run("sidestep", *words, **options)


def _needs_no_process(words):
    """The shell, `watch` and the other tools fork, exec or handle signals."""
    while words and words[0].startswith("--"):  # the target
        words = words[1:] if "=" in words[0] else words[2:]
    return any(tuple(words[:length]) in _IN_PROCESS for length in (1, 2))


def _in_process(words, input="", cwd="."):
    """The streams are the whole process's, so only one thread may do this."""
    stdin = io.TextIOWrapper(io.BytesIO(input.encode()), "utf-8")
    stdout = io.TextIOWrapper(io.BytesIO(), "utf-8")
    stderr = io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace")
    with (
        contextlib.chdir(cwd),
        mock.patch.multiple(sys, stdin=stdin, stdout=stdout, stderr=stderr),
        pytest.raises(SystemExit) as ended,
    ):
        main.run(words)
    printed = (stream.detach().getvalue().decode() for stream in (stdout, stderr))
    return subprocess.CompletedProcess(words, ended.value.code, *printed)


def eventually(condition, timeout=20, pause=0.01):
    """Poll until the condition returns something true, and return that."""
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < timeout, f"still false after {timeout} s"
        time.sleep(max(pause, min(waited / 10, 0.1)))  # A long wait is for some timer.
    return result

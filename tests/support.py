"""Helpers that tests of every layer share."""

import os
import subprocess
import sys
import time
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def cases(count):
    """Of so many random cases, how many to run. CI has time for a quarter of the slow ones."""
    return count if os.environ.get("SIDESTEP_THOROUGH") else -(-count // 4)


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
    return run("sidestep", *arguments, **options)


def eventually(condition, timeout=20):
    """Poll until the condition returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.01)
    return result

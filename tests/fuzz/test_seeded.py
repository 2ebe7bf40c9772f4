"""Each harness on fixed inputs, in a process of its own so that the kernels come from source."""

import subprocess
import sys

import pytest

from tests.support import ROOT

COUNTS = {"hello": 500, "session": 500, "frame": 1000, "xl": 100, "mdva": 100, "pathvector": 100}
COUNTS |= {"ospf-packet": 2000, "ospf": 150}


@pytest.mark.parametrize(
    "targets", ["hello session frame ospf-packet", "xl mdva pathvector", "ospf"]
)
def test_no_harness_finds_a_fault_in_its_seeded_inputs(targets):
    arguments = [f"{target}={COUNTS[target]}" for target in targets.split()]
    command = [sys.executable, "-m", "tests.fuzz", "--seeded", *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines() == [each.replace("=", " ") for each in arguments]

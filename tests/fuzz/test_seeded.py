"""Each harness on fixed inputs, in a process of its own so that the kernels come from source."""

import subprocess
import sys

from tests.support import ROOT, cases

COUNTS = {"hello": 500, "session": 500, "frame": 1000, "xl": 100, "mdva": 100, "pathvector": 100}
COUNTS |= {"ospf-packet": 2000, "ospf": 150}


def test_no_harness_finds_a_fault_in_its_seeded_inputs():
    arguments = [f"{target}={cases(count)}" for target, count in COUNTS.items()]
    command = [sys.executable, "-m", "tests.fuzz", "--seeded", *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines() == [each.replace("=", " ") for each in arguments]

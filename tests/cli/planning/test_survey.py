import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.planning.plans import result
from tests.support import shared_data, sidestep


@pytest.mark.parametrize(
    ("network", "shares", "longest"),
    [
        ("abilene", [32.14, 75.00, 100, 100], 2),
        (3967, [52.38, 85.71, 93.20, 96.60], 9),
        (1755, [53.42, 87.27, 95.34, 100], 5),
        (1221, [76.47, 98.04, 100, 100], 2),
        (1239, [84.10, 97.48, 98.97, 99.95], 6),
    ],
)
def test_survey_reproduces_table_three_of_the_paper(network, shares, longest):
    if network != "abilene":
        network = shared_data(f"rocketfuel/{network}.weights.intra")
    command = ("survey", network, "--fractions", "floor")
    counts = [link["intermediate"] for link in result(*command)["links"]]
    within = [sum(count <= limit for count in counts) for limit in (0, 1, 2, 5)]
    assert [round(100 * links / len(counts), 2) for links in within] == shares
    assert max(counts) == longest
    text = sidestep(*command).stdout
    printed = [word for word in text.split() if word.endswith("%")]
    assert printed[:4] == [f"{share:.2f}%" for share in shares]
    assert f"Longest sequence: {longest} " in text


def test_survey_ranks_the_riskiest_links_first():
    done = sidestep("survey", "abilene", "--top", 2, "--jobs", 1)
    assert [line.split() for line in done.stdout.splitlines()[-2:]] == [
        ["DNVR", "->", "KSCY", "2", "6"],
        ["CHIN", "->", "IPLS", "2", "6"],
    ]
    assert done.stderr == ""


def test_survey_shows_progress_on_a_terminal_and_wipes_it():
    screen, terminal = pty.openpty()
    command = [Path(sys.executable).with_name("sidestep"), "survey", "ring-64", "--json"]
    assert json.loads(
        subprocess.check_output(command, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    )["links"]
    shown = os.read(screen, 4096).decode()
    os.close(screen)
    os.close(terminal)
    assert "Surveying: 16 of 64 destinations (25%)" in shown
    assert shown.endswith("\r\x1b[K")

"""The figures of Daggitt and Griffin, read from the paper's own text."""

import re

import pytest

from sidestep.protocols.pathvector.quadratic import quadratic_policies
from tests.protocols.pathvector.scenarios import EXAMPLES, as_json, invoke
from tests.support import ROOT


@pytest.fixture
def paper():
    path = ROOT.parent / "shared" / "papers" / "path-vector.txt"
    if not path.exists():
        pytest.skip("needs ../shared/papers/path-vector.txt")
    return path.read_text()


def test_q9_has_the_policies_of_figure_4(paper):
    rows = re.findall(r"^(\d)\t(\d)\t\$\\langle (.*) \\rangle\$", paper, re.MULTILINE)
    figure = {(i, j): "<" + vector.replace(r"\infty", "inf") + ">" for i, j, vector in rows}
    ours = {(i, j): text for i, row in quadratic_policies(9).items() for j, text in row.items()}
    assert ours == figure


def test_q9_prints_figure_5_line_by_line(paper):
    rows = re.findall(r"^(\d+)\t(\d)\t(\d)\t([\d, ]+)\t(.*)$", paper, re.MULTILINE)
    output = invoke("trace", "--quadratic", 9).stdout
    printed = re.findall(r"^([1-9]\d*) +(\d) +(\d) +(\d(?:, \d)+) +(.*)$", output, re.MULTILINE)
    assert len(rows) == 80
    assert [(*row[:3], row[3].replace(" ", "")) for row in printed] == [
        (*row[:3], row[3].replace(" ", "")) for row in rows
    ]
    # The figure names an event on the first line to which it applies.
    event = ""
    for theirs, ours in zip(rows, printed, strict=True):
        event = theirs[4] or event
        assert ("junk" in ours[4]) == event.startswith(("violation", "junk")), theirs
    assert "Converged in 17 iterations, within the bound of n² = 81." in output


def test_q_takes_quadratically_many_iterations():
    counts = [as_json("trace", "--quadratic", n)["iterations"] for n in range(3, 14)]
    assert counts == [2, 3, 5, 7, 10, 13, 17, 21, 26, 31, 37]
    assert "Converged in 401 iterations" in invoke("trace", "--quadratic", 41).stdout


def figure_2(k):
    return (EXAMPLES / "shortest-widest.toml").read_text().replace("add 10", f"add {k}")


@pytest.mark.parametrize("k", [4, 10, 100, 900])
def test_figure_2_counts_to_k_plus_2_without_paths_and_takes_4_rounds_with_them(k):
    plain = as_json("trace", "-", "--no-paths", text=figure_2(k))
    with_paths = as_json("trace", "-", text=figure_2(k))
    assert (plain["iterations"], with_paths["iterations"]) == (k + 2, 4)
    assert [r["weight"] for r in plain["routes"]] == [r["weight"] for r in with_paths["routes"]]


def test_without_paths_every_weight_of_figure_2_appears(paper):
    k = 20

    def value(cell):
        terms = cell.strip("$ ").split("+")
        return "inf" if "infty" in cell else sum(k if t == "k" else int(t) for t in terms)

    state, states = {}, []
    for entries in as_json("trace", "-", "--no-paths", text=figure_2(k))["rounds"]:
        state = state | {each["router"]: each["weight"] for each in entries}
        states.append(state)
    table = paper[paper.index("Time\t0\t1\t2\t3\t4") : paper.index("Fig. 2. Count")]
    rows = [line.split("\t") for line in table.splitlines()[1:] if "(" in line]
    assert len(rows) == 10
    for time, *cells in rows:
        for router, cell in enumerate(cells):
            if cell != "-":
                capacity, length = map(value, cell.strip("$()").split(","))
                assert states[value(time)].get(str(router), "(0, inf)") == f"({capacity}, {length})"

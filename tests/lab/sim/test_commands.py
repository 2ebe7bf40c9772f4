"""`sidestep sim`, as people run it."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from sidestep.errors import SidestepError
from tests.lab.sim.runs import attempt, invoke
from tests.support import sidestep

SWEEP = ("compare", "abilene", "ring-5", "--runs", 2, "--days", 0.3, "--model", "standard")


@pytest.fixture(scope="module")
def on_one_core():
    return invoke(*SWEEP, "--json", "--jobs", 1)


def test_a_saved_script_replays_as_the_same_run(tmp_path):
    common = ("run", "abilene", "--epsilon", 0.5, "--seed", 4, "--json", "--routes")
    first = json.loads(invoke(*common, "--days", 0.5, "--save-script", tmp_path / "events"))
    again = json.loads(invoke(*common, "--script", tmp_path / "events"))
    assert first["bytes"] > first["records"] >= first["messages"] > 0
    assert 1 <= first["max_stretch"] <= 1.5
    assert again == {**first, "model": None}


@pytest.mark.parametrize("protocol", [("--epsilon", 0.5), ("--protocol", "ospf")])
def test_output_does_not_depend_on_the_hash_seed(protocol):
    events = (
        "sidestep-script 1\n1 lose KSCY\n1.3 back KSCY\n20 drain router IPLS\n21 down DNVR KSCY"
    )
    command = ("run", "abilene", *protocol, "--script", "-", "--routes")
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    other = sidestep("sim", *command, input=events, env={**os.environ, "PYTHONHASHSEED": seed})
    assert "drain router IPLS" in other.stdout
    assert invoke(*command, input=events) == other.stdout


def test_a_sweep_is_the_same_on_several_cores_and_reports_progress(on_one_core):
    result = attempt(*SWEEP, "--json", "--jobs", 2)
    assert result.stdout == on_one_core
    assert "[24/24]" in result.stderr


def test_a_sweep_is_the_same_on_dask(on_one_core):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert invoke(*SWEEP, "--json", "--scheduler", cluster.scheduler_address) == on_one_core


@pytest.mark.parametrize("address", ["", "bogus://x:1", "tcp://:port"])
def test_a_malformed_scheduler_address_is_refused_before_connecting(monkeypatch, address):
    monkeypatch.delattr(pytest.importorskip("distributed"), "Client")
    with pytest.raises(SidestepError, match="write the address as tcp://HOST:PORT"):
        invoke("compare", "ring-3", "--scheduler", address)


def test_a_sweep_averages_the_runs_that_sim_run_would_make(on_one_core):
    cells = json.loads(on_one_core)["results"]
    ls, xl = cells[0], cells[5]
    single = ("run", "abilene", "--epsilon", 0.5, "--days", 0.3, "--json", "--seed")
    messages = [json.loads(invoke(*single, seed))["messages"] for seed in (1, 2)]
    assert [run["messages"] for run in xl["runs"]] == messages
    expected = sum(messages) / 2 / ls["mean"]["messages"]
    assert xl["relative"]["messages"] == pytest.approx(expected, abs=1e-6)
    assert len({tuple(run["events"] for run in cell["runs"]) for cell in cells[:6]}) == 1


def test_tables_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    text = invoke(*SWEEP, "--protocol", "lv,xl:0.5", "--jobs", 1, "--plot", tmp_path / "p.svg")
    assert "Messages, relative to ls (standard model)\nNetwork  ls (count)  lv    xl:0.5\n" in text
    assert "Top-centile stretch" in text
    assert "Messages per link" in (tmp_path / "p.svg").read_text()


def test_csv_keeps_a_name_from_becoming_a_formula(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("=1+1,x.txt").write_text("a b 1\nb c 1\nc a 1\n")
    text = invoke("compare", "=1+1,x.txt", "--protocol", "xl", "--csv", "--jobs", 1, "--runs", 1)
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["network"] for row in rows] == ["'=1+1,x.txt"] * 4
    assert (rows[0]["protocol"], rows[0]["relative_messages"]) == ("ls", "1.0")


def test_a_run_that_fails_costs_only_its_own_cell(monkeypatch):
    monkeypatch.setattr("sidestep_lab.sim.experiment.MAX_TIMEOUT", 30)
    counting = ("--protocol", "dv", "--infinity", 10**9, "--model", "standard", "--days", 5)
    stub = "a b 1\nb c 1\nc a 1\nc d 1\n"
    result = attempt("compare", "-", *counting, "--jobs", 1, input=stub)
    assert "dv does not come to rest" in str(result.exception)
    assert result.stdout.splitlines()[4].split()[2] == "failed"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "abilene", "--protocol", "xll"), 'did you mean "xl"'),
        (("run", "abilene", "--flooding", "KSYC"), 'did you mean "KSCY"'),
        (("run", "abilene", "--adaptive"), "add --epsilon"),
        (("run", "abilene", "--script", "x", "--days", 2), "drop --model and --days"),
        (("run", "ring-2001"), "at most 2,000 routers"),
        (("run", "abilene", "--protocol", "opsf"), 'did you mean "ospf"'),
        (("run", "abilene", "--protocol", "ospf", "--infinity", 9), "ospf has no --infinity"),
        (("run", "abilene", "--protocol", "ospf", "--no-partition"), "ospf has no --partition"),
        (("run", "abilene", "--protocol", "ospf", "--max-stretch", 2), "add --protocol mdva"),
        (("compare", "abilene", "--protocol", "ospf:0.5"), "has no ε"),
        (("compare",), "name a topology"),
        (("compare", "abilene", "--protocol", "xl:nan"), "ε must be a number"),
        (("compare", "abilene", "--plot", "p.doc"), "end the name with .png"),
    ],
)
def test_bad_requests_say_what_to_do(arguments, complaint):
    with pytest.raises(SidestepError, match=complaint):
        invoke(*arguments)


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [("matplotlib", "--plot", "plot"), ("distributed", "--scheduler", "cluster")],
)
def test_a_missing_extra_gives_the_pip_command(monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SidestepError, match=rf"pip install 'sidestep\[{extra}\]'"):
        invoke("compare", "abilene", option, "unused.png")


def test_ctrl_c_ends_the_workers_without_a_traceback():
    program = Path(sys.executable).with_name("sidestep")
    # A shell's background job ignores SIGINT, and so does everything that it starts.
    command = ["env", "--default-signal=INT", program]
    command += ["sim", "compare", "abilene", "--runs", "1000", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as sweep:
        next(line for line in sweep.stderr if line.startswith("[1/"))
        workers = Path(f"/proc/{sweep.pid}/task/{sweep.pid}/children").read_text().split()
        os.killpg(sweep.pid, signal.SIGINT)
        rest = sweep.stderr.read()  # This ends only when every worker has.
    assert len(workers) >= 2
    assert (sweep.returncode, rest.split()[-1]) == (1, "Aborted!")
    assert "Traceback" not in rest


def test_a_saved_script_replaces_nothing(tmp_path):
    for name in ("net.txt", "edited.txt"):
        (tmp_path / name).write_text("a b 1\n")
        result = sidestep("sim", "run", "net.txt", "--save-script", name, cwd=tmp_path)
        assert (result.returncode, (tmp_path / name).read_text()) == (2, "a b 1\n")


def test_an_infinity_that_hides_routes_gets_a_warning():
    usual = attempt("run", "abilene", "--protocol", "dv")
    assert (usual.exit_code, usual.stderr) == (0, "")
    low = attempt("run", "abilene", "--protocol", "dv", "--infinity", 16)
    assert "--infinity may be below" in low.stderr

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from sidestep.graph.export import as_text
from tests.planner.oracle import network, with_lan
from tests.support import shared_data, sidestep

MAX = 16_777_215
TAIL = "a b 1\nb c 1\nc a 1\nc d 1\nd e 1\n"
TWINS = "a b 1\na b 9\nb c 1\nc d 1\nd a 1\n"
LAN = as_text(with_lan(network("a d 1, d e 1, e b 1, e c 3"), "office", dict.fromkeys("abc", 1)))


def result(*arguments, **options):
    done = sidestep(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def metrics(plan):
    return [[change["metric"] for change in step["changes"]] for step in plan["steps"]]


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


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], [[2, 2], [4, 4], [MAX, MAX]]),
        (["--one-way"], [[2], [4], [MAX]]),
        (["--metric", 4], [[2, 2], [4, 4]]),
        (["--metric", 1], []),
        (["--max-metric", 65535], [[2, 2], [4, 4], [65535, 65535]]),
        (["--undrain"], [[4, 4], [2, 2], [1, 1]]),
        (["--undrain", "--metric", 3], [[4, 4], [3, 3]]),
    ],
)
def test_each_kind_of_plan_reaches_its_target_and_passes_verify(options, expected):
    plan = result("plan", "ring-6", "--link", "r1", "r0", *options)
    assert plan["version"] == 1
    assert metrics(plan) == expected
    assert result("verify", "ring-6", "--plan", "-", input=json.dumps(plan))["loop_free"]


def test_the_text_of_a_plan_has_a_row_for_each_step():
    lines = sidestep("plan", "ring-4", "--link", "r0", "r1", "--one-way").stdout.splitlines()
    assert lines[0] == "Drain in 2 steps, verified loop-free."
    assert lines[2:6] == ["Step   r0 -> r1", "start  1", "1      2", f"2      {MAX}"]


def test_an_undrain_is_verified_from_the_drained_state():
    plan = result("plan", "ring-6", "--link", "r0", "r1", "--undrain")
    del plan["steps"][:-1]
    assert sidestep("verify", "ring-6", "--plan", "-", input=json.dumps(plan)).returncode == 1


def test_verify_names_the_step_destination_and_routers_of_a_loop():
    steps = [{"changes": [{"from": "r0", "to": "r1", "metric": metric}]} for metric in (1, 99)]
    command, plan = ("verify", "ring-4", "--plan", "-"), json.dumps({"steps": steps})
    done = sidestep(*command, input=plan)
    assert done.returncode == 1
    assert done.stdout == "step 2: packets for r1 can loop: r0 -> r3 -> r0\n"
    done = sidestep(*command, "--json", input=plan)
    assert done.returncode == 1
    loop = {"step": 2, "destination": "r1", "routers": ["r0", "r3"]}
    assert json.loads(done.stdout)["loops"] == [loop]


def test_a_drain_that_cuts_routers_off_is_refused_unless_forced():
    command = ("plan", "-", "--link", "c", "d")
    refused = sidestep(*command, input=TAIL)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "cut off 2 routers: d, e; use --force" in refused.stderr
    assert metrics(result(*command, "--force", input=TAIL)) == [[MAX, MAX]]
    assert metrics(result(*command, "--metric", 5, input=TAIL)) == [[5, 5]]


def test_a_maximum_metric_too_low_to_empty_the_link_is_pointed_out():
    done = sidestep("plan", "ring-8", "--link", "r0", "r1", "--max-metric", 7)
    assert "r0 -> r1 still carries traffic" in done.stderr


def test_a_parallel_link_must_be_chosen_and_its_plan_remembers_which(tmp_path):
    command = ("plan", "-", "--link", "b", "a")
    asked = sidestep(*command, input=TWINS)
    assert asked.returncode == 2
    assert "--parallel: 1 (metric 1), 2 (metric 9)" in asked.stderr
    assert len(result(*command, "--parallel", 1, input=TWINS)["steps"]) == 2
    plan = result(*command, "--parallel", 2, input=TWINS)
    assert metrics(plan) == [[MAX, MAX]]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert result("verify", "-", "--plan", tmp_path / "plan.json", input=TWINS)["loop_free"]


@pytest.mark.parametrize(("options", "last"), [([], {MAX}), (["--undrain"], {548, 639, 902})])
def test_a_router_plan_reaches_its_target_and_needs_its_steps(options, last):
    plan = result("plan", "abilene", "--router", "KSCY", *options)
    assert (plan["router"], len(plan["steps"]), set(metrics(plan)[-1])) == ("KSCY", 3, last)
    assert result("verify", "abilene", "--plan", "-", input=json.dumps(plan))["loop_free"]
    plan["steps"][1:] = [{"changes": plan["steps"][2]["changes"]}]
    assert sidestep("verify", "abilene", "--plan", "-", input=json.dumps(plan)).returncode == 1


def test_a_router_that_others_depend_on_is_refused_unless_forced():
    refused = sidestep("plan", "-", "--router", "c", input=TAIL)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "cut off 2 routers: d, e; use --force" in refused.stderr
    assert metrics(result("plan", "-", "--router", "c", "--force", input=TAIL)) == [[MAX] * 3]


def test_a_maximum_metric_too_low_to_empty_the_router_is_pointed_out():
    command = ("plan", "ring-8", "--router", "r0", "--max-metric")
    assert "r0 still carries transit" in sidestep(*command, 5).stderr
    assert sidestep(*command, 6).stderr == ""


def test_the_text_of_a_large_router_plan_fits_the_page_and_loses_no_change():
    ring = "".join(f"r{n} r{(n + 1) % 60} 1\n" for n in range(60))
    text = ring + "".join(f"r0 leaf{n} 1\n" for n in range(28))
    command = ("plan", "-", "--router", "r0", "--force")
    lines = sidestep(*command, input=text).stdout.partition("Make each step")[0].splitlines()
    shown = {}
    for words in map(str.split, lines[1:-1]):
        if words[:1] == ["Step"]:
            numbers = words[1:]
        elif words:
            cells = zip(numbers, words[3:], strict=True)
            shown |= {(n, words[2]): int(m) for n, m in cells if m != "-" and n != "start"}
    steps = result(*command, input=text)["steps"]
    assert len(steps) > 20
    assert shown == {
        (str(number), change["to"]): change["metric"]
        for number, step in enumerate(steps, 1)
        for change in step["changes"]
    }
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("far", "changed", "said"),
    [
        ("b", {"ab", "ac", "ba", "bc"}, "a -> c, b -> c"),
        ("office", {"ab", "ac"}, "send to a across"),
    ],
)
def test_a_link_across_a_lan_moves_whole_ports_and_says_so(far, changed, said):
    command = ("plan", "-", "--link", "a", far)
    steps = result(*command, input=LAN)["steps"]
    assert {each["from"] + each["to"] for step in steps for each in step["changes"]} == changed
    assert {each["interface"] for step in steps for each in step["changes"]} == {"to-office"}
    done = sidestep(*command, input=LAN)
    assert "a -> LAN office" in done.stdout
    assert said in done.stderr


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


def test_topology_show_lists_every_direction_of_every_link():
    shown = result("topology", "show", "-", input="a b 1\na b 2 one-way\nprefix ::/0 b 3")
    assert shown["routers"] == [{"name": "a"}, {"name": "b"}]
    links = [(link["from"], link["to"], link["metric"]) for link in shown["links"]]
    assert links == [("a", "b", 1), ("b", "a", 1), ("a", "b", 2)]
    assert shown["announcements"] == [{"prefix": "::/0", "router": "b", "cost": 3}]
    assert sidestep("topology", "show", "abilene").stdout.startswith("11 routers, 14 links\n")


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("plan abilene --link KSYC IPLS", "", 'no router "KSYC"; did you mean "KSCY"?'),
        ("plan abilene --link KSCY WASH", "", '"KSCY" has links to DNVR, HSTN, IPLS'),
        ("plan - --link b a", "a b 1 one-way", "in the other direction only"),
        ("plan ring-4 --link r0 r1 --metric 99 --max-metric 63", "", "not between 1 and 63"),
        ("plan - --link a b --undrain", f"a b {MAX}", "give its metric with --metric"),
        ("plan abilene", "", "give either --link A B or --router R"),
        ("plan ring-4 --link r0 r1 --router r0", "", "give either --link A B or --router R"),
        ("plan ring-4 --router r0 --metric 5", "", "go with --link only"),
        ("plan abilene --router KSYC", "", 'no router "KSYC"; did you mean "KSCY"?'),
        ("plan - --router a --undrain", f"a b {MAX}", "lacks the metrics to return to"),
        pytest.param("plan - --link a ofice", LAN, 'did you mean "office"?', id="LAN name"),
        pytest.param("plan - --link d office", LAN, '"d" is not on LAN "office"', id="off LAN"),
        ("survey abilene --jobs 0", "", "not in the range"),
        ("survey abilene --max-metric 63", "", "above the maximum of 63"),
        ("survey", "", "name a topology"),
        ("survey abiline", "", 'did you mean "abilene"?'),
        ("survey abilene -", "", "cannot be joined"),
        ("survey missing.txt", "", "missing.txt: no such file"),
        ("survey .", "", ".: is a directory"),
        ("survey -", "a b 1\nb c x", '<stdin>:2: the metric "x" is not a number'),
        ("verify abilene --plan missing.json", "", "missing.json: no such file"),
        ("verify abilene --plan -", "Drain in 3 steps", "<stdin>:1:1: not valid JSON"),
    ],
)
def test_bad_input_gives_one_message_and_exit_code_2(command, text, message):
    done = sidestep(*command.split(), input=text)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_planning_a_built_in_network_imports_no_reader_and_no_networking():
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    done = sidestep("plan", "abilene", "--link", "KSCY", "IPLS", env=environment)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sidestep.planner.links" in imported
    assert not imported & {"importlib.metadata", "sidestep.graph.formats", "asyncio", "grpc"}


def test_a_link_with_one_direction_drained_is_undrained_from_where_it_is():
    network = "a b 16777215\nb a 1\nb c 1\nc d 1\nd a 1\n"
    arguments = ("plan", "-", "--link", "a", "b", "--undrain", "--json")
    assert "has a -> b drained; give its metric" in sidestep(*arguments, input=network).stderr
    steps = json.loads(sidestep(*arguments, "--metric", 1, input=network).stdout)["steps"]
    assert {change["from"] for step in steps for change in step["changes"]} == {"a"}
    assert steps[-1]["changes"][0]["metric"] == 1


@pytest.mark.parametrize(
    "command", [("plan", "--link", "a", "b", "--report"), ("topology", "draw", "-o")]
)
def test_an_output_never_replaces_the_input(tmp_path, command):
    (tmp_path / "net.txt").write_text("a b 1\nb c 1\nc a 1\n")
    result = sidestep(*command, "./net.txt", "net.txt", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (
        2,
        "./net.txt: this is the input; write to another file\n",
    )
    assert (tmp_path / "net.txt").read_text().startswith("a b 1")

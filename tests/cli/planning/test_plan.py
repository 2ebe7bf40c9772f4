import json

import pytest

from tests.cli.planning.plans import LAN, MAX, result
from tests.support import sidestep

TAIL = "a b 1\nb c 1\nc a 1\nc d 1\nd e 1\n"
TWINS = "a b 1\na b 9\nb c 1\nc d 1\nd a 1\n"


def metrics(plan):
    return [[change["metric"] for change in step["changes"]] for step in plan["steps"]]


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


def test_a_link_with_one_direction_drained_is_undrained_from_where_it_is():
    network = "a b 16777215\nb a 1\nb c 1\nc d 1\nd a 1\n"
    arguments = ("plan", "-", "--link", "a", "b", "--undrain", "--json")
    assert "has a -> b drained; give its metric" in sidestep(*arguments, input=network).stderr
    steps = json.loads(sidestep(*arguments, "--metric", 1, input=network).stdout)["steps"]
    assert {change["from"] for step in steps for change in step["changes"]} == {"a"}
    assert steps[-1]["changes"][0]["metric"] == 1

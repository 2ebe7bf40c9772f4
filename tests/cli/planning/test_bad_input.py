import pytest

from tests.cli.planning.plans import LAN, MAX
from tests.support import sidestep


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

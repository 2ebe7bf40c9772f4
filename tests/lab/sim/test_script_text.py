import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.documents import Document
from sidestep_lab.sim.script import Drain, SetCost, SetEpsilon, SetLink
from sidestep_lab.sim.script_text import read_script, write_script
from tests.lab.sim.runs import script, wired

ODD = ("San Jose, CA", '"x\\y"', "#1", "parallel", "“q”")
WIRING = wired(("a", "b", 1), ("a", "b", 2), ("b", "core", 1), *((name, "a", 1) for name in ODD))
EVERYTHING = r"""sidestep-script 1
duration 100
0 down a b parallel 2
0.125 up b core
1 cost core b 7 one-way
1 cost a b 9 parallel 1
2 drain link b a parallel 1 one-step force
3 undrain link "San Jose, CA" a
4 drain router "\"x\\y\""
5 undrain router "#1" one-step
6 lose parallel
7 back "“q”"
8 restart a
9 epsilon 0.5
9 epsilon 0.0 adaptive at b
100 flush core
"""


def read(text):
    return read_script(Document("events.txt", text), WIRING)


def test_every_event_is_written_as_it_was_read():
    assert write_script(read(EVERYTHING), WIRING) == EVERYTHING


def test_an_edited_script_may_have_comments_capitals_and_lines_out_of_order():
    edited = script(
        WIRING,
        "# the plan",
        "30\tDOWN  b core   # cut",
        "",
        "1e1 cost a b 5 one-way parallel 2",
        "30 drain Router “San Jose, CA”",
        ".5 epsilon 1 at a",
    )
    assert edited.duration == 90
    assert [entry[:2] for entry in edited.entries] == [
        (0.5, SetEpsilon(1, router=0)),
        (10, SetCost(2, 5, one_way=True)),
        (30, SetLink(4, up=False)),
        (30, Drain(3, None)),
    ]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("1 dwon a b", 'no event "dwon"; did you mean "down"'),
        ("1 down b cor", 'no router "cor"; did you mean "core"'),
        ("1 down a core", 'no link from "a" to "core"'),
        ("1 down a b", '2 parallel links to "b"; choose with "parallel N"'),
        ("1 down a b parallel x", '"parallel" takes a number'),
        ("1 down b", "the second router is missing; write: TIME down A B"),
        ("1 down b core now", '"now" does not belong here'),
        ("1,5 down b core", "with a point for decimals"),
        ("nan down b core", "the time in seconds must be"),
        ("down b core", "the time in seconds must be"),
        ("1 cost b core 0", "from 1 to 16777215"),
        ("1 epsilon -1", "epsilon must be a number from 0 to 100"),
        ("1 drain b core", '"link" or "router" is missing'),
        ('1 lose "San Jose', "must end with a quote"),
        ("11 lose a", "after the duration of 10 s"),
        ("duration 5", "given twice"),
        ("sidestep-script 1", "a second header"),
        ("1 lose " + "a" * 3000, "limit of 2,000 characters"),
    ],
    ids=lambda text: text[:25],
)
def test_a_mistake_is_named_with_its_line(line, complaint):
    with pytest.raises(InputError, match=rf"^events\.txt:3: .*{complaint}"):
        script(WIRING, "duration 10", line)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("# nothing\n", "the script is empty"),
        ("1 down b core", "not an event script"),
        ("sidestep-script 2", 'version "2"; this release reads 1'),
    ],
)
def test_the_header_is_required(text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.integers(0, len(EVERYTHING)),
    st.integers(0, 12),
    st.text(max_size=6) | st.sampled_from([*EVERYTHING.split(), "1e999", "9" * 30, "²", '"', "\n"]),
)
def test_a_damaged_script_is_refused_with_its_place_or_read_as_a_valid_one(start, cut, insert):
    try:
        outcome = read(EVERYTHING[:start] + insert + EVERYTHING[start + cut :])
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith("events.txt:")
    else:
        again = read(write_script(outcome, WIRING))
        assert [entry[:2] for entry in again.entries] == [entry[:2] for entry in outcome.entries]

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.documents import Document, Place
from sidestep_plugins.formats.choice import choose
from sidestep_plugins.formats.terminal import clean_lines

PLACE = Place("dump.txt", 1)
AREAS = ["default/1/0.0.0.0", "default/1/0.0.1.0", "red/2/0.0.0.0", "red/2/0.0.0.7"]


def shown(text):
    return [line for _, line in clean_lines(Document("log", text))]


@pytest.mark.parametrize(
    ("raw", "expected"),
    [
        ("\t  kept  ", "\t  kept"),
        ("r1#shwo\b\b  \b\bow\a", "r1#show"),
        ("r1#show clock\x1b[5D\x1b[Kusers", "r1#show users"),
        ("\x1b]0;title\a\x1b[1;32mgreen\x1b[0m\x1b(B", "green"),
        (" --More-- " + "\b" * 9 + " " * 8 + "\b" * 9 + "  age 5", "  age 5"),
        ("\x1b[7m--More--\x1b[27m\n\x1b[K  age 5", "  age 5"),
        ("---(more 45%)---\n            \n  age 5", "  age 5"),
        ("---(more)---  age 5", "  age 5"),
        ("  ---- More ----\x1b[16D                \x1b[16D  age 5", "  age 5"),
        (":\x1b[K\n  age 5\n(END)", "  age 5"),
        ("=~=~=~=~= PuTTY log 2024.01.02 03:04:05 =~=~=~=~=\n\xa0\xa0age 5", "  age 5"),
    ],
)
def test_a_log_reads_as_it_looked_on_the_screen(raw, expected):
    assert shown(raw) == [expected]


def test_lines_keep_their_numbers():
    lines = clean_lines(Document("log", "a\n\n --More-- \nb"))
    assert [place.line for place, _ in lines] == [1, 4]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"\b\x1b[]\a\n 9DKCa\x7f", "--More--"])).map("".join))
def test_no_control_character_is_left(raw):
    assert all(line.isprintable() and line.strip() for line in shown(raw))


@pytest.mark.parametrize(
    ("available", "wanted", "expected"),
    [
        (AREAS[:1], None, AREAS[0]),
        (AREAS, "7", AREAS[3]),
        (AREAS, "256", AREAS[1]),
        (AREAS, "RED/0", AREAS[2]),
        (AREAS, "1/0.0.0.0", AREAS[0]),
        (AREAS[:3], "red", AREAS[2]),
        (AREAS[:3], "2/", AREAS[2]),
        (["core/level-1", "core/level-2"], "2", "core/level-2"),
        (["level-1", "level-2"], "L1", "level-1"),
    ],
)
def test_a_choice_needs_only_the_parts_that_differ(available, wanted, expected):
    assert choose(PLACE, available, wanted) == expected


@pytest.mark.parametrize(
    ("available", "wanted", "message"),
    [
        (AREAS[:2], None, "holds 2 databases; choose with --area: 0.0.0.0, 0.0.1.0"),
        (AREAS, "0", "fits 2 databases; choose with --area: default/1/0.0.0.0, red/2/0.0.0.0"),
        (AREAS[:1], "1", 'holds no "1"; choose with --area: 0.0.0.0'),
    ],
)
def test_an_unclear_choice_lists_what_there_is(available, wanted, message):
    with pytest.raises(InputError) as refusal:
        choose(PLACE, available, wanted)
    assert str(refusal.value).endswith(message)

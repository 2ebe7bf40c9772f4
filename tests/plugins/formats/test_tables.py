import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidestep.errors import InputError
from tests.plugins.formats.reading import (
    both,
    check_sound_or_refused,
    damaged,
    links,
    notices,
    read,
    seeded,
)

EXPECTED = both(("New York", "b", 2), ("b", "c", 1200))


@pytest.mark.parametrize(
    "text",
    [
        "New York,b,2\nb,c,1200",
        "New York\tb\t2\nb\tc\t1200\t\t\n\t\t\n",
        "from;to;metric\nNew York;b;2,0\nb;c;1 200",
        "Source Node|Target Node|IGP cost\nNew York | b | 2\nb | c | 1200",
        'cost,note,dst,src\n2,"old, slow",b,"New York"\n"1,200","two\nlines",c,b',
        "sep=;\nA;B;Weight\nNew York;b;2\nb;c;1200",
        "Core links\nExported 3 May,,\n,,\nfrom,to,metric\nNew York,b,2\nb,c,1200",
        "Core links,,\nNew York,b,2\nb,c,1200",
        ",,\n,New York,b,2\n,b,c,1200",
        '# a 19" rack\nNew York,b,2 # spare\nb,c,1200',
        "# from,to,metric\nNew York,b,2\nb,c,1200",
        "from,to,metric\nNew York,b,2\nfrom,to,metric\nb,c,1200",
        "von;nach;Kosten\nNew York;b;2\nb;c;1200",
        "id,router,neighbor,weight,metric\n1,New York,b,9,2\n2,b,c,9,1200",
        '```csv\n="New York",b,2\nb,c,1.2e3\n```',
    ],
)
def test_a_table_gives_the_same_network_however_it_was_saved(text):
    assert links(read(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b,1\nb,a,5", [("a", "b", 1), ("b", "a", 5)]),
        ("from,to,metric,reverse metric\na,b,1,5", [("a", "b", 1), ("b", "a", 5)]),
        ("Source,Target,Type,Weight\na,b,Directed,3", [("a", "b", 3)]),
        ("a\tb\t3\tone-way", [("a", "b", 3)]),
        ("source,target,3", both(("source", "target", 3))),
        ("1,2,3\n2,3,4", both(("1", "2", 3), ("2", "3", 4))),
    ],
)
def test_rows_give_directions_as_lines_of_an_edge_list_do(text, expected):
    assert links(read(text)) == expected


def test_interfaces_and_prefixes_are_kept():
    topology = read("from,from port,to,to port,cost\na,e1,b,e2,4\nprefix,::/0,b,7")
    assert [link.interface for link in topology.links] == ["e1", "e2"]
    assert topology.announcements == (("::/0", "b", 7),)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\nb,c",
        "a b\nb c",
        "node1,node2\na,b\nb,c",
        "from,to,capacity\na,b,100\nb,c,400",
        "Core network\nfrom to\na b\nb c",
    ],
)
def test_a_list_without_metrics_says_so(text):
    assert links(read(text)) == both(("a", "b", 1), ("b", "c", 1))
    assert "has no metrics, so every link has metric 1" in notices(text)


def test_columns_that_are_guessed_are_pointed_out():
    assert "the first three are taken" in notices("a,b,1,100\nb,c,2,400")
    assert "was taken for a title" in notices("Core links 2024\na,b,1\nb,c,2")
    assert not notices("a,b,1\nb,c,2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,metric\na,b,1\nb,c,", ":3: the metric is missing"),
        ("from,to,metric\na,b,1\nTotal,,1", ":3: the target is missing"),
        ("from,to,metric\na,b,1,5", ":2: this row has more cells"),
        ("a,b,1\nb,c,1,5", ":2: this row has more cells"),
        ("a,b,ten\nb,c,1\nc,a,1", ':1: the metric "ten" is not a number'),
        ("from;to;metric\na;b;1.200", ':2: "1.200" may be thousands or a fraction'),
        ('from,to,metric\n"a,b,1\nb,c,1', ":2: the source runs over several lines"),
        ("from,src,to\na,b,c", ":1: two columns could be the source"),
        ("to,metric\na,1\nb,2", ":1: the rows have a router and a number"),
        ('from,to\n"' + "a" * 200_000, ":2: a cell is far too long"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_table_is_refused_with_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@seeded
@given(st.data())
@pytest.mark.parametrize(
    "text",
    [
        'Links\nfrom,to,metric,back cost\na,b,2,3\n"New York",b,1.5\nprefix,10.0.0.0/8,a,4\n',
        "sep=;\n;a;b;2\n;b;c;1,5;one-way\n;c;a;7\n",
    ],
    ids=["headed", "bare"],
)
def test_a_damaged_table_gives_a_sound_network_or_a_message(text, data):
    format = data.draw(st.sampled_from([None, "csv"]))
    check_sound_or_refused(data.draw(damaged(text)), format=format)

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.loading import load_topology
from sidestep.planner.survey import survey
from tests.support import shared_data

EDGES = '# core\na b 2\nb a 3\n"New York" b 1.5 one-way\nprefix 10.0.0.0/8 a 4\n'
ROCKETFUEL = "New+York,+NY1 Paris,+France2 2.5\nParis,+France2 New+York,+NY1 3\n"
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "net.txt"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_topology([path], **options)

    return read


def links(topology):
    return [link[:3] for link in topology.links]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b 2", [("a", "b", 2), ("b", "a", 2)]),
        ("a b 2\nb a 5", [("a", "b", 2), ("b", "a", 5)]),
        ("a b 2 one-way", [("a", "b", 2)]),
        ("a b 1\na b 2\nb a 3", [("a", "b", 1), ("b", "a", 3), ("a", "b", 2), ("b", "a", 2)]),
        ("a b 9 one-way\na b 2", [("a", "b", 2), ("b", "a", 2), ("a", "b", 9)]),
        ("From To Metric\n\ta\tb  2.0 one-way # spare", [("a", "b", 2)]),
        ('"New York #1" O\'Hare 1 one-way', [("New York #1", "O'Hare", 1)]),
        ("Bern,CH Rome,IT 1", [("Bern,CH", "Rome,IT", 1), ("Rome,IT", "Bern,CH", 1)]),
        ('"prefix" “a b” 1 one-way', [("prefix", "a b", 1)]),
    ],
)
def test_an_edge_list_means_what_its_writer_expects(read, text, expected):
    assert links(read(text)) == expected


def test_a_missing_direction_is_pointed_out_only_where_most_links_have_both(read):
    notices = []
    read("a b 1\nb a 2\nb c 1\nc d 1", notify=notices.append)
    assert not notices
    read("a b 1\nb a 1\nb c 1\nc b 1\nc d 1", notify=notices.append)
    assert ':5: no line goes back from "d" to "c"' in notices[0]


def test_two_spellings_of_a_prefix_are_one_destination(read):
    topology = read("a b 1\nprefix 2001:DB8:0::/32 a\nprefix 2001:db8::/32 b 7")
    assert topology.announcements == (("2001:db8::/32", "a", 0), ("2001:db8::/32", "b", 7))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a b", 'expected FROM TO METRIC, but found "a b"'),
        ("New York b 1", "put quotes around a name with spaces"),
        ("a,b,1", "separate the fields with spaces"),
        ("a, b, 1", "separate the fields with spaces"),
        ('"a b 1', "must end with a quote"),
        ("a b ten", 'the metric "ten" is not a number'),
        ("a b nan", "not a number"),
        ("a b 1,5", "write it as 1500 or 1.5"),
        ("a b 0", "must be more than 0"),
        ("a b -3", "must be more than 0"),
        ("a b 1e99", "above the maximum metric"),
        ("a a 1", 'a link from "a" to itself'),
        ('"" a 1', "needs 1 to 255 characters"),
        ("prefix 10.0.0.1/8 KSCY", 'did you mean "10.0.0.0/8"?'),
        ("prefix 10.0.0/8 KSCY", "not an IPv4 or IPv6 prefix"),
        ("prefix ::/0 KSCY -1", "must be 0 or more"),
        ("prefix ::/0 KSYC", 'no router "KSYC"; did you mean "KSCY"?'),
    ],
)
def test_a_flawed_edge_list_is_refused_with_file_line_and_cause(read, line, message):
    with pytest.raises(InputError, match=r"net\.txt:2: ") as refusal:
        read(f"KSCY IPLS 1\n{line}\n")
    assert message in str(refusal.value)


def test_rocketfuel_is_recognized_and_a_lone_line_stays_one_way(read):
    notices = []
    line = ROCKETFUEL.splitlines()[1]
    assert links(read(line, notify=notices.append)) == [("Paris,+France2", "New+York,+NY1", 3)]
    assert "Is the file complete?" in notices[0]
    assert len(read(line, format="edges").links) == 2


@pytest.mark.parametrize(
    ("network", "routers", "count"),
    [(1221, 108, 306), (1239, 315, 1944), (1755, 87, 322), (3967, 79, 294)],
)
def test_rocketfuel_maps_have_their_published_sizes(network, routers, count):
    topology = load_topology([shared_data(f"rocketfuel/{network}.weights.intra")])
    assert (len(topology.routers), len(topology.links)) == (routers, count)


names = st.text("ab \"'#,+/é中", min_size=1, max_size=5).map(str.strip).filter(bool)


@seeded
@given(st.lists(st.tuples(names, names, st.integers(1, 16_777_215)), min_size=1, max_size=5))
def test_any_quoted_name_survives_an_edge_list(read, rows):
    rows = [(source, f"to {target}", metric) for source, target, metric in rows]
    text = "".join(
        '"{}" "{}" {} one-way\n'.format(a.replace('"', '""'), b.replace('"', '""'), metric)
        for a, b, metric in rows
    )
    assert links(read(text)) == rows


@seeded
@given(st.data())
@pytest.mark.parametrize(("format", "text"), [("edges", EDGES), ("rocketfuel", ROCKETFUEL)])
def test_a_damaged_file_gives_a_usable_network_or_a_message(read, format, text, data):
    content = bytearray(text.encode(data.draw(st.sampled_from(["utf-8", "utf-16"]))))
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        patch = st.binary(max_size=3) | st.text(' \n"#.-e09/', max_size=3).map(str.encode)
        content[start : start + data.draw(st.integers(0, 8))] = data.draw(patch)
    with contextlib.suppress(InputError):
        topology = read(bytes(content), format=data.draw(st.sampled_from([None, format])))
        assert len(survey(topology)) == len(topology.links)

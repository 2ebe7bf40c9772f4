import json
from dataclasses import fields

import pytest
from hypothesis import given

from sidestep.errors import InputError
from sidestep.graph.export import as_document, as_text
from sidestep.graph.topology import Announcement, Link, Topology
from tests.plugins.formats.reading import check_sound_or_refused, damaged, read, seeded
from tests.support import sidestep

NETWORK = Topology(
    routers=("alone", "e\u0301\u200b", "a", "b"),
    links=(
        Link("a", "b", 9, "eth0", "10.0.0.1", "10.0.0.0/30"),
        Link("b", "a", 4, "eth1", "10.0.0.2", "10.0.0.0/30"),
        Link("a", "b", 2, "eth2", "10.0.1.1", "10.0.1.0/24", "b.01"),
        Link("a", "e\u0301\u200b", 2, "eth2", "10.0.1.1", "10.0.1.0/24", "b.01"),
    ),
    announcements=(Announcement("::/0", "b", 0), Announcement("10.0.0.0/30", "a", 9)),
    max_metric=63,
    overloaded=frozenset({"b"}),
    protocol="isis",
    area="level-1",
)
TEXT = as_text(NETWORK)


def test_no_field_is_lost():
    # A field that is added to the model must be added to the example, and so to the format.
    assert all(getattr(NETWORK, field.name) != field.default for field in fields(Topology))
    assert all(NETWORK.links[2])
    assert read(TEXT) == NETWORK
    assert json.loads(TEXT) == as_document(NETWORK)


def test_what_export_and_show_write_can_be_read_back(tmp_path):
    path = tmp_path / "net.json"
    assert sidestep("topology", "export", "-", "--output", path, input=TEXT).returncode == 0
    assert path.read_text() == TEXT
    assert read(sidestep("topology", "show", path, "--json").stdout) == NETWORK
    refused = sidestep("topology", "export", "ring-3", "-o", tmp_path / "no" / "net.json")
    assert (refused.returncode, "no such file" in refused.stderr) == (2, True)


def test_show_names_lans_overloads_and_interfaces_and_sums_up_many_prefixes():
    document = as_document(NETWORK)
    document["announcements"] += [
        {"prefix": f"10.{n // 250 + 1}.{n % 250}.0/24", "router": router}
        for n in range(2000)
        for router in "ab"
    ]
    shown = sidestep("topology", "show", "-", input=json.dumps(document)).stdout
    assert shown.startswith("4 routers, 1 link, 1 LAN\nIS-IS level-1, maximum metric 63\n")
    for part in ("(no transit): b", "links: alone", "eth1 10.0.0.2", "b.01", "Prefixes: 2,002"):
        assert part in shown
    assert shown.count("\n") < 40


def test_a_file_written_by_hand_needs_only_routers_and_links():
    routers, link = [{"name": "a"}, {"name": "b"}], {"from": "a", "to": "b", "metric": 3}
    text = json.dumps({"routers": routers, "links": [link]})
    assert read(text) == Topology(("a", "b"), (Link("a", "b", 3),))


def test_an_export_remembers_its_area():
    assert read(TEXT, area="1") == NETWORK
    with pytest.raises(InputError, match="choose with --area: level-1"):
        read(TEXT, area="2")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 of the format"),
        ('"overloaded"', '"overload"', r'routers\[3\]: unknown key "overload"; did you mean'),
        ('"metric": 9', '"metric": true', r'links\[0\]: "metric" must be a whole number'),
        ('"metric": 9', '"metric": 64', "above the maximum metric, 63"),
        ('"metric": 2', '"metric": 3', "must all have the same metric"),
        ('"from": "b"', '"from": "c"', r'links\[1\]: no router "c"'),
        ('"alone"', '"a"', '"a" is listed twice'),
        ('"alone"', r'"\ud800"', "not valid Unicode"),
        ('"eth0"', r'"eth0\nshutdown"', "cannot be printed"),
        ("]\n}", "", "not valid JSON .* is the file complete"),
        ("63", "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_flawed_export_is_refused_with_the_entry_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new, 1))


@seeded
@given(damaged(TEXT))
def test_a_damaged_export_gives_a_sound_network_or_a_message(content):
    check_sound_or_refused(content, format="sidestep")

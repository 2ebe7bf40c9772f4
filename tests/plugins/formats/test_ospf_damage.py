"""OSPF dumps that are cut short, partial or damaged."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.documents import Document
from sidestep.graph.formats import Match
from sidestep_plugins.formats import ospf
from sidestep_plugins.formats.ospf import dump, prefixes
from tests.plugins.formats.ospf_printers import (
    PRINTERS,
    A,
    B,
    C,
    bird,
    cable,
    cisco,
    frr_json,
    junos,
    read,
    router,
    sample,
    stub,
)

every_dialect = pytest.mark.parametrize("show", PRINTERS.values(), ids=PRINTERS)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def refusal(*texts):
    with pytest.raises(InputError) as error:
        read(*texts)
    return str(error.value)


@every_dialect
@pytest.mark.parametrize("viewer_last", [False, True])
def test_a_dump_cut_at_any_line_never_gives_fewer_routers_or_links(show, viewer_last):
    lsas = sample()
    if viewer_last:
        lsas = [router(B, *cable(A, "10.1.0.2", 1)), router(C, *cable(A, "10.1.0.6", 1))]
        lsas.append(router(A, *cable(B, "10.1.0.1", 1), *cable(C, "10.1.0.5", 1)))
    lines = show(lsas).splitlines(keepends=True)
    whole = read("".join(lines))
    refused = 0
    for count in range(len(lines)):
        notices = []
        try:
            topology = read("".join(lines[:count]), notices=notices)
        except InputError:
            refused += 1
        else:
            assert topology.routers == whole.routers
            assert [link[:3] for link in topology.links] == [link[:3] for link in whole.links]
            assert topology.links == whole.links or "Is it whole?" in notices[-1]
    assert refused > 10


@pytest.mark.parametrize("show", [cisco, junos, bird])
def test_a_cut_at_any_character_of_the_last_router_is_refused_or_doubted(show):
    lsas = [router(A, *cable(B, "10.1.0.1", 1)), router(B, stub("2.2.2.2/32", 0))]
    lsas[1].links += cable(A, "10.1.0.2", 861)
    text = show(lsas)
    for end in range(text.index(B), text.rindex("861") + 3):
        notices = []
        with contextlib.suppress(InputError):
            read(text[:end], notices=notices)
            assert any("Is it whole?" in notice for notice in notices), text[:end]


@pytest.mark.parametrize("show", [cisco, junos])
def test_no_line_can_be_lost_and_change_the_network_unnoticed(show):
    lines = show(sample()).splitlines(keepends=True)
    whole = read("".join(lines))
    for index, line in enumerate(lines):
        notices = []
        with contextlib.suppress(InputError):
            topology = read("".join(lines[:index] + lines[index + 1 :]), notices=notices)
            assert topology.links == whole.links, line
            assert topology == whole or notices or line.startswith(("Sum", "Ext")), line


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (cisco(sample(), kinds=["router"]), "show ip ospf database network"),
        (cisco(sample(), "nxos", ["router"]), "show ip ospf database network detail"),
        ("RP/0/RP0/CPU0:r1#\n" + cisco(sample(), "ios", ["router"]), "show ospf database network"),
        (frr_json(sample()[:4]), "show ip ospf database network json"),
        (junos(sample()[:4]), "show ospf database extensive"),
        (bird(sample()).partition("\n\n\tnetwork")[0], "show ospf state all"),
    ],
    ids=["frr", "nxos", "xr", "json", "junos", "bird"],
)
def test_missing_network_lsas_are_asked_for_in_the_routers_words(text, command):
    assert refusal(text).endswith(f"no network LSAs for this area; add all that `{command}` prints")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cisco(sample(), kinds=["network"]), "has no router LSAs"),
        (cisco(sample()[1:]), f"router {A} printed this dump, but its own LSA is not in it"),
        (cisco(sample()[:3] + sample()[4:]), "has a link to router 4.4.4.4, but the dump is incom"),
        (cisco(sample()).replace("Links: 2", "Links: 3"), "should have 3 links, but lists 2"),
        (cisco(sample()).replace("Attached Router: 3", ""), "3 attached routers, but lists 2"),
        (cisco(sample()).partition("(Area 0)")[2], "lacks its start"),
        (bird(sample()).partition("area 0.0.0.0")[2], "lacks its start"),
        (cisco(sample()).replace(f"g Router: {A}", "g Router: r1"), "turn name lookup off"),
        (cisco(sample()).replace("Metric: 21", "Metric: 65536"), 'has "65536" as its metric'),
        (cisco(sample()).replace("255.255.255.252", "255.0.255.0"), '"255.0.255.0" as its link'),
        (cisco(sample()).replace("age: 7", "age: MAXAGE(3601)"), "has reached MaxAge"),
        (cisco([]) + "Link ID   ADV Router   Age  Seq#\n", "only lists the LSAs"),
        (junos(sample()).partition("  bits")[0], "has only its header"),
        (frr_json(sample())[:900], "the JSON is cut short"),
        ('{"routerLinkStates": ' + "[" * 100_000, "the JSON is cut short"),
        (cisco(sample(), "ios").replace("OSPF Router", "OSPFv3 Router"), "this is OSPFv3"),
        (bird(sample()).replace("1.1.1.1/32", "2001:db8::/64"), "this is OSPFv3"),
        ("a b 1\n", "no OSPF database here"),
    ],
    ids=lambda value: value if len(value) < 70 and "\n" not in value else "",
)
def test_a_refusal_gives_the_true_cause(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize("show", [cisco, junos])
def test_quitting_the_pager_and_starting_again_is_harmless(show):
    text = show(sample())
    lines = text.splitlines(keepends=True)
    whole = read(text)
    for count in range(30):
        assert read("".join(lines[:count]) + "r1#terminal length 0\n" + text) == whole


@pytest.mark.parametrize(
    ("module", "limit", "things"),
    [(dump, "MAX_LSAS", "LSAs"), (prefixes, "MAX_ANNOUNCEMENTS", "announcements")],
)
def test_size_limits_are_enforced(monkeypatch, module, limit, things):
    monkeypatch.setattr(module, limit, 4)
    assert refusal(cisco(sample())).endswith(f"more than the limit of 4 {things}")


@seeded
@given(st.data())
@every_dialect
def test_a_damaged_dump_gives_a_sound_network_or_a_message(show, data):
    text = show(sample())
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        source = data.draw(st.integers(0, len(text)))
        patch = st.text('0129./: \n"{}[],-x²\b\x1b', max_size=3) | st.just(text[source:][:150])
        end = start + data.draw(st.sampled_from([0, 1, 2, 9, 200]))
        text = text[:start] + data.draw(patch) + text[end:]
    assert ospf.recognize(Document("dump", text)) in Match
    with contextlib.suppress(InputError):
        topology = read(text)
        ends = {link[:2] for link in topology.links}
        assert all((target, source) in ends for source, target in ends)
        announced = {announcement.prefix for announcement in topology.announcements}
        assert {link.subnet for link in topology.links} - {""} <= announced

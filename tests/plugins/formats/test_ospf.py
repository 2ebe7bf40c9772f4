"""What an OSPF dump means, in every dialect."""

from dataclasses import replace

import pytest

from sidestep.errors import InputError
from sidestep.graph.documents import Document
from sidestep.graph.export import as_text
from sidestep.graph.formats import Match
from sidestep.graph.topology import Announcement
from sidestep.planner.links import plan_links
from sidestep_plugins.formats import ospf
from tests.planner.oracle import is_safe
from tests.plugins.formats.ospf_printers import (
    FAR,
    GONE,
    KINDS,
    PRINTERS,
    A,
    B,
    C,
    D,
    Lsa,
    bird,
    cable,
    cisco,
    frr_json,
    junos,
    read,
    route,
    router,
    sample,
    stub,
)
from tests.plugins.formats.reading import read as read_any

every_dialect = pytest.mark.parametrize("show", PRINTERS.values(), ids=PRINTERS)
BORDER, BOUNDARY = 1, 2


def origins(topology, prefix):
    return {router: cost for each, router, cost in topology.announcements if each == prefix}


def pair(a=(), b=(), flags=0):
    return [
        router(A, *cable(B, "10.1.0.1", 1), *a),
        router(B, *cable(A, "10.1.0.2", 1), *b, flags=flags),
    ]


@every_dialect
def test_every_dialect_gives_the_same_network(show):
    text, notices = show(sample()), []
    topology = read(text, notices=notices)
    assert ospf.recognize(Document("dump", text)) == Match.CERTAIN
    assert (topology.protocol, topology.area, topology.max_metric) == ("ospf", "0.0.0.0", 65535)
    assert topology.routers == (A, B, C, D)
    lan = "10.0.0.0/24"
    assert [(*link[:3], link.subnet, link.lan) for link in topology.links] == [
        (C, D, 10, "10.1.0.0/30", ""), (D, C, 11, "10.1.0.0/30", ""),
        (C, D, 20, "10.1.0.4/30", ""), (D, C, 21, "10.1.0.4/30", ""),
        (A, B, 1, lan, lan), (A, C, 1, lan, lan), (B, A, 2, lan, lan),
        (B, C, 2, lan, lan), (C, A, 3, lan, lan), (C, B, 3, lan, lan),
    ]  # fmt: skip
    addresses = [topology.links[index].address for index in (0, 1, 4)]
    assert addresses == ([""] * 3 if show is bird else ["10.1.0.1", "10.1.0.2", "10.0.0.1"])
    assert origins(topology, lan) == {A: 1, B: 2, C: 3}
    assert origins(topology, "10.9.0.0/16") == {B: 5, D: 6}
    assert origins(topology, "0.0.0.0/0") == {A: 100, D: 70}
    assert origins(topology, "192.0.2.0/24") == {A: 1, B: 2, C: 3}
    assert notices == []


P = "198.51.100.0/24"


@every_dialect
@pytest.mark.parametrize(
    ("routes", "expected"),
    [
        ([route("summary", P, B, 900), route("external", P, A, 1)], {B: 900}),
        ([route("external", P, A, 900), route("external", P, D, 1, type=2)], {A: 900}),
        ([route("external", P, A, 8, type=2), route("external", P, D, 9, type=2)], {A: 0}),
        ([route("external", P, A, 8, type=2), route("external", P, FAR, 8, type=2)], {A: 0, D: 30}),
        ([route("external", P, "8.8.8.8", 1), route("external", P, A, 8, type=2)], {A: 0}),
        ([route("external", P, A, 1, forward="10.9.3.3")], {B: 6, D: 7}),
        ([route("external", P, A, 1, forward="203.0.113.1")], {}),
        ([route("summary", P, B, 16_777_215), route("summary", P, D, 1, age=3600)], {}),
        ([route("external", P, FAR, 16_777_214)], {D: 0}),
        ([route("summary", "198.51.100.255/24", B, 4)], {B: 4}),
        ([route("nssa-external", P, A, 3), route("external", P, D, 1)], {A: 3}),
    ],
)
def test_only_the_best_type_of_route_is_announced(show, routes, expected):
    assert origins(read(show(sample() + routes)), P) == expected


@pytest.mark.parametrize(
    ("kind", "flags", "expected"),
    [
        ("summary", BORDER, {B: 9}),
        ("summary", BOUNDARY, {}),
        ("external", BOUNDARY, {B: 9}),
        ("external", 0, {}),
    ],
)
def test_a_route_needs_the_flag_for_it_wherever_flags_are_printed(kind, flags, expected):
    lsas, notices = [*pair(flags=flags), route(kind, P, B, 9)], []
    assert origins(read(cisco(lsas), notices=notices), P) == expected
    assert any(f"ABR or ASBR: routes from {B}." in each for each in notices) == (not expected)
    assert origins(read(bird(lsas)), P) == {B: 9}


def test_loopback_and_multicast_addresses_are_not_routed():
    lsas = pair(b=[stub("127.0.0.0/8", 1), stub("0.0.0.0/0", 1)], flags=BORDER | BOUNDARY)
    lsas += [route("summary", "224.1.0.0/16", B, 1)]
    lsas += [route("external", P, B, 1, forward="127.0.0.1")]
    prefixes = {each.prefix for each in read(cisco(lsas)).announcements}
    assert prefixes == {"0.0.0.0/0", "10.1.0.0/30"}


def ring_with_externals(area):
    """Two routers of the ring have an external route, and so has one in another area."""
    names = [A, B, C, D, "5.5.5.5", "6.6.6.6"]
    routers = [router(name) for name in names]
    for near, metric in enumerate([6, 21, 30, 27, 24, 4]):
        far = (near + 1) % len(names)
        routers[near].links += cable(names[far], f"10.1.{near}.1", metric)
        routers[far].links += cable(names[near], f"10.1.{near}.2", metric)
    routers[0].flags, routers[2].flags, routers[3].flags = BOUNDARY, BORDER, BOUNDARY
    externals = [route("external", P, origin, 20, type=2) for origin in (A, D, FAR)]
    return read(cisco([*routers, route("asbr-summary", FAR, C, 10), *externals], area=area))


def test_a_plan_holds_whether_or_not_routers_prefer_externals_of_their_own_area():
    topology = ring_with_externals(area=1)
    drains = [dict.fromkeys(cable, 65535) for cable in topology.cables()]

    def with_origins(costs):
        others = [each for each in topology.announcements if not each.prefix.startswith(P)]
        chosen = [Announcement(P, *each) for each in costs.items()]
        return replace(topology, announcements=(*others, *chosen))

    rfc1583, rfc2328 = with_origins({A: 0, C: 10, D: 0}), with_origins({A: 0, D: 0})
    assert not all(is_safe(rfc2328, plan_links(rfc1583, drain)) for drain in drains)
    for steps in (plan_links(topology, drain) for drain in drains):
        assert is_safe(rfc1583, steps)
        assert is_safe(rfc2328, steps)
    assert origins(topology, P) == {A: 0, C: 10, D: 0}
    assert origins(topology, f"{P} (RFC 2328 preference)") == {A: 0, D: 0}
    assert read_any(as_text(topology)) == topology


def test_the_backbone_has_only_one_preference():
    assert not any(each.is_variant for each in ring_with_externals(area=0).announcements)


def test_a_route_within_the_area_beats_a_cheaper_summary():
    topology = read(cisco([*sample(), route("summary", "10.1.0.0/30", B, 1)]))
    assert origins(topology, "10.1.0.0/30") == {C: 10, D: 11}


def test_a_border_routers_externals_stay_out_of_its_stub_area():
    text = junos(sample()).replace(" 0x22 ", " 0x20 ")
    assert origins(read(text), "0.0.0.0/0") == {}


@every_dialect
def test_a_router_that_has_gone_is_left_out_with_its_prefixes(show):
    gone = router(GONE, *cable(A, "10.7.0.1", 1), (1, FAR, "10.8.0.1", 1), stub(P, 1))
    notices = []
    topology = read(show([gone, *pair(flags=BORDER), route("summary", P, B, 9)]), notices=notices)
    assert topology.routers == (A, B)
    assert origins(topology, P) == {B: 9}
    assert notices[0].endswith("cannot reach them: 0.0.0.5.")


@pytest.mark.parametrize("age", [7, 3600])
def test_a_link_needs_a_live_link_back(age):
    lsas = [*pair(a=cable(C, "10.2.0.1", 1)), router(C, age=age)]
    lsas[2].links += cable(A, "10.2.0.2", 1) if age == 3600 else []
    notices = []
    assert len(read(cisco(lsas), notices=notices).links) == 2
    assert notices[0].endswith(f"no link back: {A} to {C}.")


def test_a_router_is_on_a_lan_only_if_each_lists_the_other():
    lsas = sample()
    lsas[4].attached = (B, A, D)
    assert read(cisco(lsas)).routers == (A, B)


def test_of_two_lsas_for_a_lan_only_the_one_from_a_member_counts():
    """B had another router ID, and C has yet to be listed under the new one."""
    lsas = sample()
    lsas[4].attached = (B, A)
    lsas[0].links += cable(C, "10.2.0.1", 1)
    lsas[2].links += cable(A, "10.2.0.2", 1)
    topology = read(cisco([*lsas, Lsa("network", "10.0.0.2", FAR, 24, attached=(FAR, A, C))]))
    assert origins(topology, "10.0.0.0/24") == {A: 1, B: 2}
    assert {link.lan for link in topology.links} == {"", "10.0.0.0/24"}


def test_an_unnumbered_link_does_not_take_the_subnet_of_a_numbered_one():
    topology = read(cisco(pair(a=[(1, B, "0.0.0.7", 1)], b=[(1, A, "0.0.0.8", 1)])))
    assert {(link.address, link.subnet) for link in topology.links} == {
        ("10.1.0.1", "10.1.0.0/30"),
        ("10.1.0.2", "10.1.0.0/30"),
        ("", ""),
    }


@pytest.mark.parametrize(("old", "new"), [(0x80000002, 0x80000003), (0xFFFFFFFF, 0x00000001)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_copy_of_an_lsa_counts(old, new, order):
    before = [replace(lsa, sequence=old) for lsa in pair()]
    after = [router(A, *cable(B, "10.1.0.1", 50), sequence=new)]
    topology = read(*[cisco(before), cisco(after)][::order])
    assert [link.metric for link in topology.links] == [50, 1]


@pytest.mark.parametrize("age", ["5 (DoNotAge)", "32773", "5(DNA)"])
def test_an_lsa_that_does_not_age_is_live(age):
    assert len(read(cisco(pair(), "ios").replace("age: 7", f"age: {age}")).links) == 2


def test_unnumbered_links_pair_by_metric_and_a_surplus_one_is_one_way():
    forth = [(1, B, f"0.0.0.{metric}", metric) for metric in (5, 7, 9)]
    back = [(1, A, f"0.0.0.{metric}", metric) for metric in (9, 5)]
    topology = read(cisco([router(A, *forth), router(B, *back)]))
    metrics = [
        [topology.links[i].metric for i in ends if i is not None] for ends in topology.cables()
    ]
    assert metrics == [[5, 5], [9, 9], [7]]
    assert {link.address for link in topology.links} == {""}


def test_a_peer_address_is_the_links_own_prefix():
    lsas = [
        router(A, (1, B, "10.0.0.1", 4), stub("172.16.0.2/32", 4), stub("10.0.0.0/8", 4)),
        router(B, (1, A, "172.16.0.2", 6), stub("10.0.0.1/32", 6)),
    ]
    assert [link.subnet for link in read(cisco(lsas)).links] == ["172.16.0.2/32", "10.0.0.1/32"]


def test_an_address_that_several_links_share_names_none_of_them():
    hub = router(A, (1, B, "10.0.0.1", 1), (1, C, "10.0.0.1", 1))
    spokes = [router(B, (1, A, "10.0.0.2", 1)), router(C, (1, A, "10.0.0.3", 1))]
    notices = []
    topology = read(cisco([hub, *spokes]), notices=notices)
    assert [link.address for link in topology.links] == ["", "10.0.0.2", "", "10.0.0.3"]
    assert "point-to-multipoint" in notices[0]


@every_dialect
def test_the_parts_of_a_split_lan_stay_apart(show):
    lsas = [
        router(A, (2, "10.0.0.1", "10.0.0.1", 1), *cable(C, "10.1.0.1", 1)),
        router(B, (2, "10.0.0.1", "10.0.0.2", 1)),
        router(C, (2, "10.0.0.3", "10.0.0.3", 1), *cable(A, "10.1.0.2", 1)),
        router(D, (2, "10.0.0.3", "10.0.0.4", 1)),
        Lsa("network", "10.0.0.1", A, 24, attached=(A, B)),
        Lsa("network", "10.0.0.3", C, 24, attached=(C, D)),
    ]
    lans = {link[:2]: link.lan for link in read(show(lsas)).links if link.lan}
    assert lans.keys() == {(A, B), (B, A), (C, D), (D, C)}
    assert lans[A, B] != lans[C, D]


@every_dialect
@pytest.mark.parametrize(("kind", "metric", "cause"), [(4, 9, "virtual link"), (1, 0, "metric 0")])
def test_links_that_cannot_be_planned_on_are_refused(show, kind, metric, cause):
    lsas = pair(a=[(kind, B, "10.3.0.1", metric)], b=[(kind, A, "10.3.0.2", 9)])
    with pytest.raises(InputError, match=cause):
        read(show(lsas))


def test_each_type_may_have_its_own_file_in_any_order():
    files = [cisco(sample(), kinds=[kind]) for kind in reversed(KINDS)]
    assert read(*files) == read(cisco(sample())) == read(frr_json(sample(), indent=None))


def test_empty_sections_are_no_cause_for_a_notice():
    notices = []
    assert len(read(cisco(pair()), notices=notices).links) == 2
    assert notices == []


@pytest.mark.parametrize("kind", ["summary", "asbr-summary", "external"])
def test_a_type_that_the_routers_suggest_is_asked_for(kind):
    notices = []
    read(cisco(sample(), "nxos", [each for each in KINDS if each != kind]), notices=notices)
    assert len(notices) == 1
    assert f"`show ip ospf database {kind} detail`" in notices[0]


def test_several_areas_processes_and_vrfs_need_a_choice():
    red = cisco(pair(), "nxos", area="0.0.0.7", process=2).replace("VRF default", "VRF red")
    text = cisco(sample(), "nxos") + red
    with pytest.raises(InputError, match=r"--area: default/1/0\.0\.0\.0, red/2/0\.0\.0\.7$"):
        read(text)
    assert read(text, area="0") == read(cisco(sample()))
    assert read(text, area="red").area == "0.0.0.7"
    assert origins(read(text, area="7"), "0.0.0.0/0") == {}


def test_junos_instances_and_frr_vrfs_are_kept_apart():
    blue = junos(pair()).replace("database extensive", "database instance blue extensive")
    text = junos(sample()) + blue + "r1# show\nVRF Name: red\n" + cisco(pair(), kinds=["router"])
    sizes = [len(read(text, area=vrf).routers) for vrf in ("default", "blue", "red")]
    assert sizes == [4, 2, 2]


@every_dialect
def test_pagers_prompts_and_lost_indentation_change_nothing(show):
    lines = show(sample()).splitlines()
    paged = [" --More-- \b\b\b\b    \b\b\b\b" * (n % 5 == 0) + line for n, line in enumerate(lines)]
    expected = read(show(sample()))
    assert read("r1#terminal\n" + "\n".join(paged) + "\nr1#exit\n  Metric: 9\n") == expected
    assert read("\n".join(map(str.strip, lines))) == expected


def test_opaque_lsas_are_passed_over():
    opaque = (
        "Area-Local Opaque-LSA (Area 0.0.0.0)\nLS age: 1\nLS Type: Area-Local Opaque-LSA\n"
        f"Link State ID: 1.0.0.1\nAdvertising Router: {A}\nLength: 28\nLength: 4\nMetric: 3\n"
    )
    assert read(cisco(sample()) + opaque) == read(cisco(sample()))


@pytest.mark.parametrize(
    "text",
    [
        "a b 1\n",
        '{"areas": [{"area": {"name": "1"}, "levels": []}]}',
        "Area 1:\nIS-IS Level-2 link-state database:\nLSP ID  PduLen  SeqNumber\n"
        "r1.00-00  88  0x00000003\n  Router Capability: 1.1.1.1 , D:0, S:0\n",
    ],
)
def test_other_formats_are_not_claimed(text):
    assert ospf.recognize(Document("file", text)) == Match.NO

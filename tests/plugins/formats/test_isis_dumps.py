"""IS-IS dumps as they arrive: from each vendor, through terminals, and cut short."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidestep.errors import InputError
from sidestep.graph.loading import load_topology
from sidestep.graph.routing import Routing
from sidestep_plugins.formats.isis import dump
from tests.plugins.formats.isis_dumps import DUMPS, FRR, IOS, LSPS, frr, hostnames, lsp, neighbor
from tests.plugins.formats.reading import (
    both,
    check_sound_or_refused,
    damaged,
    links,
    notices,
    read,
    seeded,
)
from tests.support import shared_data

PAGER = " --More-- " + "\b" * 9 + " " * 8 + "\b" * 9


@pytest.mark.parametrize("vendor", DUMPS)
def test_every_vendor_gives_the_same_network(vendor):
    topology = read(DUMPS[vendor])
    assert topology == read(FRR)
    assert [(*link[:3], link.subnet, link.lan) for link in topology.links] == [
        ("a", "b", 5, "10.0.0.0/30", ""),
        ("b", "a", 7, "10.0.0.0/30", ""),
        *(
            (near, far, metric, "10.0.1.0/24", "b.01")
            for near, metric in (("a", 10), ("b", 20), ("c", 30))
            for far in "abc".replace(near, "")
        ),
    ]
    assert topology.overloaded == {"c"}
    assert (topology.protocol, topology.area, topology.max_metric) == ("isis", "level-2", 16777214)
    assert not notices(DUMPS[vendor] + "a#")


@pytest.mark.parametrize("vendor", DUMPS)
def test_prompts_pagers_and_lost_indentation_change_nothing(vendor):
    lines = [line.strip() for line in DUMPS[vendor].splitlines()]
    paged = [PAGER + line if line and n % 5 == 4 else line for n, line in enumerate(lines)]
    log = ["Last login: Monday", "a# show isis dataa\b \bbase detail", *paged, "a#show ip route"]
    assert read("\r\n".join([*log, "  Metric: 3 IP nonsense", "a#"])) == read(FRR)


@pytest.mark.parametrize("vendor", DUMPS)
def test_a_dump_that_stops_at_any_line_is_refused_with_the_command(vendor):
    lines = DUMPS[vendor].rstrip().splitlines(keepends=True)
    first = next(
        n for n, line in enumerate(lines) if "Link State" in line.replace("-", " ").title()
    )
    for end in range(first + 1, len(lines)):
        text = "".join(lines[:end])
        if vendor in ("ios", "eos") and re.search(r"c\.00\b(?!-)", lines[end]):
            # Only this line tells of c, so the text before it is a whole database of a and b.
            assert "Check that the network has 2 routers" in notices(text)
            continue
        with pytest.raises(InputError, match="show isis database detail"):
            read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (IOS + " --More-- \na#", "stops at the pager's prompt"),
        (IOS[IOS.index("b.00-00") :], "the start of the dump, with its level, is missing"),
        (re.sub(r"(?m)^  .*\n", "", IOS), "listed without their contents"),
        (FRR.replace(LSPS[1], ""), "counts 4 LSPs, but the dump holds 3"),
        (frr(*LSPS[:3]), "it has no LSP for c"),
        (frr(*LSPS[:3], LSPS[3].replace("0x00000002", "0x00000000")), "it has no LSP for c"),
        (frr(*LSPS[:3], LSPS[3].replace("00-00", "00-01")), "it has no LSP for c"),
        (frr(*LSPS[:3], names=""), "without the output of `show isis hostname`"),
        (IOS.replace("IS-Extended b.01", "IS-Exten"), ':10: ".* IS-Exten" is cut short'),
        (hostnames("a", "b"), "only the table of hostnames"),
    ],
    ids=lambda value: value[-20:],
)
def test_half_a_database_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_second_try_in_the_same_log_replaces_the_first():
    log = IOS[: IOS.index("b.01-00")] + " --More-- \n" + IOS
    assert read(log) == read(IOS)
    assert "of 2 dumps of core/level-2" in notices(log)


def test_dumps_of_different_networks_are_not_mixed_up():
    other = frr(lsp("x", neighbor(2, 1)), lsp("y", neighbor(1, 1)), names="xy")
    with pytest.raises(InputError, match="has other routers than the one at"):
        read(IOS, other)


def test_several_databases_ask_for_a_choice():
    text = IOS.replace("Level-2", "Level-1").replace(" 5  ", " 6  ") + IOS
    with pytest.raises(InputError, match="choose with --area: level-1, level-2"):
        read(text)
    assert [read(text, area=area).links[0].metric for area in ("1", "level-2")] == [6, 5]


def test_hostnames_may_be_in_another_file_or_follow_from_the_order():
    assert read(frr(*LSPS, names=""), hostnames(*"abc")) == read(FRR)
    assert read(frr(*LSPS, names="")) == read(FRR)


def test_long_dotted_and_repeated_hostnames_stay_apart():
    names = ("core-router-oslo-1.example", "core-router-oslo-2.example", "frr", "frr")
    lsps = [
        lsp(name, neighbor(n % 4 + 1, n), neighbor((n - 2) % 4 + 1, 10**n))
        for n, name in enumerate(names, 1)
    ]
    for table in (names, ""):
        topology = read(frr(*lsps, names=table))
        assert topology.routers == (*names[:2], "frr@0000.0000.0003", "frr@0000.0000.0004")
        assert (names[1], "frr@0000.0000.0003", 2) in links(topology)


def test_cisco_hostnames_that_are_cut_to_the_same_letters_are_refused():
    text = IOS.replace("Hostname: b", "Hostname: aggregation-01-b")
    text = re.sub(r"\bb\.0", "aggregation-01.0", text)
    assert read(text).routers == ("a", "aggregation-01-b", "c")
    text = text.replace("Hostname: c", "Hostname: aggregation-01-c").replace(
        "c.00", "aggregation-01.00"
    )
    with pytest.raises(InputError, match='"aggregation-01" could be any of aggregation-01-b'):
        read(text)


def test_the_number_of_lsps_is_limited(monkeypatch):
    monkeypatch.setattr(dump, "MAX_LSPS", 3)
    with pytest.raises(InputError, match="more than the limit of 3 LSPs"):
        read(FRR)


@seeded
@given(st.data())
@pytest.mark.parametrize("vendor", DUMPS)
def test_a_damaged_dump_gives_a_sound_network_or_a_message(vendor, data):
    check_sound_or_refused(data.draw(damaged(DUMPS[vendor])), format="isis")


@pytest.mark.parametrize("files", [["detail"], ["hostname", "detail"]])
def test_the_lab_dump_gives_the_true_network_and_the_kernels_next_hops(files):
    topology = load_topology([shared_data(f"lsdb/lab/frr-isis-{name}.txt") for name in files])
    truth = json.loads(shared_data("lsdb/lab/topology.json").read_text())
    cables = next(value for key, value in truth.items() if key not in ("nodes", "dumped_on"))
    assert sorted(links(topology)) == sorted(both(*((c["a"], c["b"], c["cost"]) for c in cables)))
    devices = {cable["a_addr"].replace("1/30", "0/30"): cable["ifname"] for cable in cables}
    routing, compared = Routing(topology), 0
    for router, routes in json.loads(
        shared_data("lsdb/lab/kernel-routes.json").read_text()
    ).items():
        for route in routes:
            if route["protocol"] != "kernel":
                prefix = route["dst"] if "/" in route["dst"] else route["dst"] + "/32"
                ours = routing.toward(prefix)[router].links
                hops = {hop["dev"] for hop in route.get("nexthops", [route])}
                assert {devices[topology.links[link].subnet] for link in ours} == hops
                compared += 1
    assert compared == 11 * (10 + 14) - 28


def test_frrs_lossy_json_is_refused_with_the_command_for_text():
    with pytest.raises(
        InputError, match=r"counts 11 LSPs, but holds 1; .*show isis database detail'"
    ):
        load_topology([shared_data("lsdb/lab/frr-isis-detail-lossy.json")])


@pytest.mark.parametrize(
    ("name", "area", "routers", "count"),
    [
        ("iosxe-isis-genie", "test/1", 3, 6),
        ("iosxe-isis-genie", "test1/2", 2, 2),
        ("iosxr-isis-genie", "1", 5, 8),
        ("iosxr-isis-genie", "2", 6, 8),
        ("nxos-isis-genie", "default/2", 3, 6),
        ("nxos-isis-genie", "VRF1/1", 2, 2),
        ("eos-isis-eantc2024", None, 31, 64),
    ],
)
def test_vendors_samples_have_their_routers_and_links(name, area, routers, count):
    topology = load_topology([shared_data(f"lsdb/{name}.txt")], area=area)
    assert (len(topology.routers), len(topology.links)) == (routers, count)
    assert all(back is not None for _, back in topology.cables())


def test_two_vendors_views_of_one_network_agree():
    xe = load_topology([shared_data("lsdb/iosxe-isis-genie.txt")], area="test/level-2")
    nxos = load_topology([shared_data("lsdb/nxos-isis-genie.txt")], area="default/level-2")
    assert xe.links == nxos.links
    assert set(nxos.announcements) < set(xe.announcements)

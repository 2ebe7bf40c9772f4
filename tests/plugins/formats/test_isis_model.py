"""What routers make of their LSPs, and so what the reader must."""

import pytest

from tests.plugins.formats.isis_dumps import EOS, IOS, NXOS, frr, lsp, neighbor, prefix
from tests.plugins.formats.reading import both, links, notices, read


def pair(a=(), b=(), **options):
    """Routers a and b with a link of metric 1, and these lines besides."""
    return frr(lsp("a", neighbor(2, 1), *a), lsp("b", neighbor(1, 1), *b), **options)


def test_a_link_that_only_one_end_lists_is_left_out_with_a_notice():
    text = frr(lsp("a", neighbor(2, 1)), lsp("b", neighbor(1, 1)), lsp("c", neighbor(1, 1)))
    assert links(read(text)) == both(("a", "b", 1))
    assert '"c" lists "a", which does not list it in turn' in notices(text)


def test_a_dead_routers_lingering_lsp_does_not_make_the_dump_incomplete():
    text = frr(
        lsp("a", neighbor(2, 1), own=True), lsp("b", neighbor(1, 1)), lsp("c", neighbor(4, 1))
    )
    assert "unreachable routers list neighbors that have no LSP: d" in notices(text)


def test_fragments_are_joined_and_only_the_first_can_set_the_overload_bit():
    topology = read(
        frr(
            lsp("a"),
            lsp("a", neighbor(2, 3), fragment="00-02", bits="0/0/1"),
            lsp("a", neighbor(2, 9), fragment="00-03", life="(40)"),
            lsp("b", neighbor(1, 3), neighbor(3, 1), bits="0/0/1"),
            lsp("c", neighbor(2, 1), life="(12)"),
            lsp("c", neighbor(2, 1), fragment="00-01"),
        )
    )
    assert topology.routers == ("a", "b")
    assert links(topology) == both(("a", "b", 3))
    assert topology.overloaded == {"b"}


def test_parallel_links_are_paired_by_their_subnets():
    a = lsp(
        "a", neighbor(2, 5), neighbor(2, 30), prefix("10.0.0.0/31", 5), prefix("10.0.0.2/31", 30)
    )
    b = lsp(
        "b", neighbor(1, 5), neighbor(1, 40), prefix("10.0.0.2/31", 5), prefix("10.0.0.0/31", 40)
    )
    topology = read(frr(a, b))
    assert [(link.metric, link.subnet) for link in topology.links] == [
        (5, "10.0.0.0/31"),
        (40, "10.0.0.0/31"),
        (30, "10.0.0.2/31"),
        (5, "10.0.0.2/31"),
    ]
    assert topology.cables() == [(0, 1), (2, 3)]


def test_parallel_links_are_paired_by_their_addresses_and_a_repeated_entry_counts_once():
    def entry(number, metric, local, remote):
        return (
            neighbor(number, metric),
            f"Local Interface IP Address(es): 10.0.0.{local}",
            f"Remote Interface IP Address(es): 10.0.0.{remote}",
        )

    a = lsp("a", *entry(2, 1, 0, 1), *entry(2, 2, 2, 3), *entry(2, 1, 0, 1))
    b = lsp("b", *entry(1, 1, 3, 2), *entry(1, 2, 1, 0))
    found = [(link.metric, link.address[-1]) for link in read(frr(a, b)).links]
    assert found == [(1, "0"), (2, "1"), (2, "2"), (1, "3")]


@pytest.mark.parametrize(
    ("shared", "subnet"),
    [
        (["10.9.9.9/32", "0.0.0.0/0"], ""),
        (["10.1.0.0/24", "10.2.0.0/24"], ""),
        (["10.1.0.0/24", "10.2.0.0/30", "2001:db8::/64"], "10.2.0.0/30"),
        (["2001:DB8:0::/64"], "2001:db8::/64"),
    ],
)
def test_a_subnet_is_given_only_where_it_is_clear(shared, subnet):
    lines = [prefix(each, 1) for each in shared]
    assert {link.subnet for link in read(pair(lines, lines)).links} == {subnet}


def test_an_interface_address_is_found_by_its_subnet():
    lines = [prefix("10.0.0.0/30", 1), "IPv4 Interface Address: 10.7.7.7"]
    topology = read(pair([*lines, "IPv4 Interface Address: 10.0.0.1"], lines))
    assert [link.address for link in topology.links] == ["10.0.0.1", ""]


def test_a_direction_at_the_highest_wide_metric_is_not_used():
    text = frr(
        lsp("a", neighbor(2, 16777215), neighbor(2, 4)), lsp("b", neighbor(1, 9), neighbor(1, 4))
    )
    assert links(read(text)) == [*both(("a", "b", 4)), ("b", "a", 9)]
    assert '"a" has metric 16777215 toward "b"' in notices(text)
    lan = links(read(IOS.replace("30         IS", "16777215   IS")))
    assert ("a", "c", 10) in lan
    assert not [link for link in lan if link[0] == "c"]


@pytest.mark.parametrize("kinds", [["IS"], ["IS", "Extended"]])
def test_narrow_metrics_end_at_63_and_a_link_in_both_styles_is_one(kinds):
    a, b = ([neighbor(number, 10, kind=kind) for kind in kinds] for number in (2, 1))
    topology = read(frr(lsp("a", *a), lsp("b", *b)))
    assert (links(topology), topology.max_metric) == (both(("a", "b", 10)), 63)


@pytest.mark.parametrize(("metric", "kept"), [(1, True), (8, False)])
def test_the_ipv6_topology_adds_no_links_and_adds_prefixes_only_if_it_is_alike(metric, kept):
    a = [
        neighbor(2, metric, kind="MT") + " ipv6-unicast",
        "MT " + prefix("::/0", 0, " ipv6-unicast"),
    ]
    text = pair(a, [neighbor(1, 1, kind="MT") + " ipv6-unicast"])
    assert links(read(text)) == both(("a", "b", 1))
    assert bool(read(text).announcements) == kept
    assert ("IPv6 topology has other links or metrics" in notices(text)) != kept


def test_a_network_with_only_the_ipv6_topology_uses_that():
    a, b = (neighbor(number, 6, kind="MT") + " ipv6-unicast" for number in (2, 1))
    topology = read(frr(lsp("a", a, "MT Router Info: ipv6-unicast Overload"), lsp("b", b)))
    assert (links(topology), topology.overloaded) == (both(("a", "b", 6)), {"a"})


def origins(topology, wanted):
    return {router: cost for text, router, cost in topology.announcements if text == wanted}


@pytest.mark.parametrize(("level", "expected"), [(1, {"b": 50}), (2, {"a": 1, "b": 50})])
def test_in_level_1_a_leaked_prefix_loses_whatever_its_metric(level, expected):
    text = pair([prefix("10.8.0.0/16", 1, " Down")], [prefix("10.8.0.0/16", 50)], level=level)
    assert origins(read(text), "10.8.0.0/16") == expected


@pytest.mark.parametrize(
    "text",
    [
        IOS.replace("7          IP ", "7          IP-Interarea "),
        NXOS.replace("7           (U)", "7           (D)").replace("Level-1", "Level-3"),
        EOS.replace("7 Type: 1 Up", "7 Type: 1 Down"),
    ],
    ids=["ios", "nxos", "eos"],
)
def test_each_vendors_mark_of_a_leaked_prefix_is_known(text):
    text = text.replace("Level-2", "Level-1").replace("Level 2", "Level 1")
    assert origins(read(text), "10.0.0.0/30") == {"a": 5}


@pytest.mark.parametrize(
    ("metrics", "expected"), [((3, 9), {"a": 3, "b": 9}), ((64, 9), {"b": 9}), ((70, 66), {"b": 2})]
)
def test_an_external_metric_outweighs_distance(metrics, expected):
    text = IOS
    for name, metric in zip("ab", metrics, strict=True):
        line = f"Hostname: {name}\n"
        text = text.replace(line, f"{line}  Metric: {metric} IP-External 10.8.0.0 255.255.0.0\n")
    assert origins(read(text), "10.8.0.0/16") == expected


def test_prefix_metrics_of_32_bits_keep_their_difference():
    a = [prefix("10.8.0.0/16", 4_000_000_000), prefix("10.9.0.0/16", 0xFE000001)]
    topology = read(pair(a, [prefix("10.8.0.0/16", 4_000_000_007)]))
    assert topology.announcements == (("10.8.0.0/16", "a", 0), ("10.8.0.0/16", "b", 7))


@pytest.mark.parametrize(
    ("level", "lines", "expected"),
    [(1, [], {"a": 0}), (2, [], {}), (1, [prefix("0.0.0.0/0", 9)], {"b": 9})],
)
def test_attached_routers_are_the_default_route_of_level_1(level, lines, expected):
    text = frr(
        lsp("a", neighbor(2, 1), bits="1/0/0"),
        lsp("b", neighbor(1, 1), neighbor(3, 1), *lines),
        lsp("c", neighbor(2, 1), bits="1/0/1"),
        level=level,
    )
    assert origins(read(text), "0.0.0.0/0") == expected

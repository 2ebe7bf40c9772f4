"""The report in a real browser. Every test also fails on a request or a console message."""

import functools
import re
import shutil
from dataclasses import replace

import pytest

from sidestep.errors import InputError, printable
from sidestep.graph.builtin import builtin_topology
from sidestep.graph.loading import load_topology
from sidestep.graph.routing import Routing
from sidestep.graph.topology import Link
from sidestep.planner.explain import explain
from sidestep.planner.routers import plan_router
from sidestep.rollout.runbook import Runbook
from sidestep_cli.report import traces
from sidestep_cli.report.page import write_report
from tests.cli.report.plans import AWKWARD, link_drain, mixed, report, ring
from tests.support import shared_data

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
ABILENE = builtin_topology("abilene")
DRAIN = link_drain(ABILENE, "KSCY", "IPLS")
LOOPS = {
    destination: " → ".join([*routers, routers[0]])
    for _, destination, routers in explain(ABILENE, DRAIN).loops
}


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs the playwright package")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS.split())
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def window(browser):
    """Gives a page with scripts or without, and what it has heard. Opening one takes long."""

    @functools.cache
    def window(scripts):
        page, heard = browser.new_page(java_script_enabled=scripts), []
        page.on("request", lambda request: heard.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: heard.append(f"message: {message}"))
        return page, heard

    return window


@pytest.fixture
def show(window, tmp_path):
    """Write the report of a plan, and open it."""
    shown = []

    def show(start, steps, scripts=True, **options):
        page, heard = window(scripts)
        heard.clear()
        shown.append(heard)
        page.set_viewport_size({"width": 1280, "height": 720})
        page.emulate_media(media="screen")
        page.goto(report(tmp_path, start, steps, **options).as_uri())
        return page

    yield show
    assert shown == [[(tmp_path / "report.html").as_uri()]]


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def arrows(page, kind):
    return page.get_attribute(f".overlay .{kind}.shaft", "d").count("M")


def test_stepping_shows_the_next_hops_of_each_state(show):
    page = show(ABILENE, DRAIN, subject="link KSCY - IPLS")
    assert page.title() == "Drain link KSCY - IPLS"
    page.select_option("#destination", label="KSCY")
    page.locator("#map").focus()
    state = ABILENE
    for number, step in enumerate(DRAIN, 1):
        before = Routing(state).toward("KSCY")
        state = state.with_metrics(dict(step))
        expected = {
            router: "now via " + " or ".join(ABILENE.links[n].target for n in entry.links)
            for router, entry in Routing(state).toward("KSCY").items()
            if entry.links != before[router].links
        }
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#state") == f"Step {number} of 3"
        shown = zip(texts(page, "li:has(.gained) b"), texts(page, "#moves .gained"), strict=True)
        assert dict(shown) == expected
        assert page.locator(".overlay .mover").count() == len(expected)
        assert {str(metric) for _, metric in step} <= set(texts(page, ".overlay .setting"))
    page.keyboard.press("ArrowRight")
    page.click("#previous")
    assert page.inner_text("#state") == "Step 2 of 3"
    page.click("#next")
    assert page.get_attribute("#next", "aria-disabled") == "true"


def test_risky_destinations_come_first_and_their_loop_is_on_the_map(show):
    page = show(ABILENE, DRAIN)
    assert set(texts(page, "#destination option")[: len(LOOPS)]) == set(LOOPS)
    assert arrows(page, "loop") == 0
    page.select_option("#destination", label="DNVR")
    page.click("#one-step")
    assert page.inner_text("#outcome") == f"Packets for DNVR could loop: {LOOPS['DNVR']}."
    assert arrows(page, "loop") == 2
    page.select_option("#destination", label="LOSA")
    assert page.inner_text("#outcome").endswith("No loop can form.")
    assert arrows(page, "loop") == 0


def test_the_map_pans_and_zooms_and_a_click_follows_a_router(show):
    page = show(ABILENE, DRAIN)
    page.locator("#map").scroll_into_view_if_needed()
    node = page.locator("#map .nodes circle").nth(ABILENE.routers.index("LOSA"))
    home = node.bounding_box()
    x, y = home["x"] + 5, home["y"] + 5
    page.mouse.click(x, y)
    assert texts(page, "#moves b")[0] == "LOSA"
    assert arrows(page, "followed") == 2
    page.mouse.down()
    page.mouse.move(x + 40, y + 10)
    page.mouse.up()
    assert node.bounding_box()["x"] == pytest.approx(home["x"] + 40, abs=1)
    wires = page.locator("#map .wires")
    width = wires.bounding_box()["width"]
    page.click("#zoom-in")
    assert wires.bounding_box()["width"] == pytest.approx(1.5 * width, rel=0.02)
    page.click("#zoom-all")
    assert node.bounding_box()["x"] == pytest.approx(home["x"], abs=1)


def test_awkward_names_and_commands_show_as_text(show):
    start = ring(AWKWARD)
    steps = link_drain(start, *AWKWARD[:2])
    lines = [[(AWKWARD[1], ["</pre><script>", "\tcost 5"])] for _ in steps]
    commands = Runbook("<b>vendor", lines, lines)
    page = show(start, steps, commands=commands, subject="router </title><script>")
    page.click("#one-step")
    assert page.title() == page.inner_text("h1") == "Drain router </title><script>"
    assert set(map(printable, AWKWARD)) <= set(texts(page, ".overlay text"))
    assert "<script>" in texts(page, "#destination option")
    assert "<script>" in page.inner_text("#loops")
    assert page.text_content("#step-1 pre") == "</pre><script>\n\tcost 5"
    assert "<b>vendor" in page.inner_text("#steps")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_without_scripts_the_map_loops_commands_and_way_back_remain(show):
    forward = [[("IPLS", [f"do {n}"])] for n in (1, 2, 3)]
    back = [[("IPLS", [f"undo {n}"])] for n in (3, 2, 1)]
    page = show(ABILENE, DRAIN, scripts=False, commands=Runbook("frr", forward, back))
    assert page.locator("#map .names").is_visible()
    assert not page.locator("#controls").is_visible()
    cycles, trapped = (texts(page, f"#loops td:nth-child({column})") for column in (1, 3))
    rows = zip(cycles, trapped, strict=True)
    assert {name: cycle for cycle, names in rows for name in names.split(", ")} == LOOPS
    assert texts(page, "pre") == ["do 1", "do 2", "do 3", "undo 3", "undo 2", "undo 1"]
    undo = page.get_attribute("#step-1 a", "href")
    assert texts(page, f"{undo} td, {undo} pre") == ["IPLS", "KSCY", "1216", "548", "undo 1"]


def test_print_keeps_the_content_and_a_phone_needs_no_sideways_scrolling(show):
    page = show(ABILENE, DRAIN)
    assert "--emit VENDOR" in page.inner_text("#steps")
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.emulate_media(media="print")
    parts = ("#controls", "#map", "#loops table", "#step-3", "#undo-1")
    assert [page.locator(part).is_visible() for part in parts] == [False, True, True, True, True]


def test_a_port_on_a_lan_is_one_change(show):
    steps = plan_router(mixed(), "a")
    page = show(mixed(), steps)
    last = f"#step-{len(steps)} td:nth-child(2)"
    assert texts(page, last) == ["b", "busy", "LAN office (eth0)"]
    page.click("#one-step")
    assert texts(page, ".overlay .setting").count("16777215") == 3


def test_on_sprint_the_routers_of_a_loop_are_named_legibly(show):
    start = load_topology([shared_data("rocketfuel/1239.weights.intra")])
    page = show(start, plan_router(start, "Dallas,+TX4080"))
    page.click("#one-step")
    looping = re.search("loop: (.*)[.]$", page.inner_text("#outcome"))[1].split(" → ")
    assert {*looping, "Dallas,+TX4080"} <= set(texts(page, ".overlay text"))
    boxes = page.locator(".overlay text").evaluate_all(
        "all => all.map(text => text.getBoundingClientRect().toJSON())"
    )
    for index, a in enumerate(boxes):
        assert a["height"] >= 11
        for b in boxes[:index]:
            assert a["right"] < b["left"] or b["right"] < a["left"] or abs(a["y"] - b["y"]) > 11


def test_a_network_too_large_to_draw_shows_the_neighborhood_and_says_so(show, monkeypatch):
    monkeypatch.setattr(traces, "MAX_BYTES", 2_000)
    start = ring(("a", "b", "c", "d", "e", *(f"r{n}" for n in range(2_000))))
    bypass = Link("b", "d", 9), Link("d", "b", 9)
    start = replace(start, links=(*start.links, *bypass))
    page = show(start, link_drain(start, "c", "d"))
    near, held = texts(page, "#paths > .note")
    assert near.startswith("The map shows only 150 routers near the change")
    assert f"paths to {page.locator('#destination option').count()} of" in held
    assert page.locator("#map .nodes > g").count() == 150
    page.click("#one-step")
    assert arrows(page, "loop") == 2


def test_a_plan_with_no_steps_still_has_its_map(show):
    page = show(ABILENE, [], action="metric")
    assert page.inner_text(".verdict") == "Nothing to do."
    assert "KSCY" in texts(page, ".overlay text")
    assert not page.locator("#controls").is_visible()


def test_the_policy_allows_no_source_but_the_page_itself(tmp_path):
    policy = re.search('Policy" content="(.*)"', report(tmp_path, ABILENE, DRAIN).read_text())[1]
    sources = {source for rule in policy.split("; ") for source in rule.split()[1:]}
    assert policy.startswith("default-src 'none'")
    assert {source for source in sources if "sha256" not in source} == {"'none'", "data:"}


def test_an_unwritable_path_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match=r'cannot write ".*": Is a directory'):
        write_report(tmp_path, ABILENE, "drain", DRAIN, explain(ABILENE, DRAIN), None, "link")

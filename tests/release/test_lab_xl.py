"""Under XL, today's daemon is router a, and the release's daemons are b, c and d."""

import json
import os
import runpy
import subprocess
import tomllib

import pytest

from sidestep_api.v1.maintenance_pb2 import STAGE_DONE
from tests.release import tour
from tests.release.checks import (
    assert_every_setting_is_in_force,
    assert_runs_the_release,
    half_way,
    imported_files,
    resumed_operation,
)
from tests.release.facts import assert_holds, assert_kept
from tests.release.network import METRICS, STATES, running, wait_for_all
from tests.release.programs import BIN, GIVEN, spawn
from tests.support import eventually

DRAINED = 16_777_215
CLIENT = GIVEN / "release_client.py"


@pytest.fixture(scope="module")
def old(release, lab):
    with running(*(lab.launch(router, "xl", release / "bin") for router in "bcd")) as daemons:
        yield daemons


def run_release(release, program, *arguments, **options):
    command = [release / "bin" / program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def advertised(observer, router):
    links = observer.client.database().links
    return {link.interface: link.metric for link in links if link.source == router}


class TestPeering:
    @pytest.fixture(scope="class")
    @classmethod
    def a(cls, lab, old):
        with running(lab.launch("a", "xl")) as (a,):
            wait_for_all(a, *old)
            yield a

    def test_the_old_routers_run_the_release_and_ours_does_not(self, a, old, release):
        for daemon in old:
            assert_runs_the_release(daemon, release)
        verbose = {**os.environ, "PYTHONVERBOSE": "1"}
        ours = imported_files(spawn("sidestepd", "--help", env=verbose).stderr)
        assert ours
        assert not any(file.is_relative_to(release) for file in ours)

    def test_every_setting_is_in_force(self, a, lab):
        assert_every_setting_is_in_force(a, "xl")
        assert (a.client.status().epsilon, a.client.xl().adaptive) == (0.25, True)

    @pytest.mark.parametrize(("name", "status"), [("automation", 0), ("dashboard", 1)])
    def test_only_an_operator_can_change_anything_over_tcp(self, a, lab, name, status):
        remote = (BIN / "sidestep", "--address", "127.0.0.1:7734", "--tls", a.folder / name)
        outcome = lab.run("a", *remote, input="show neighbor\ndiscard", status=status)
        assert "eth2" in outcome.stdout

    @pytest.mark.parametrize("holder", ["today", "release"])
    def test_either_end_drains_the_link_and_the_other_follows(self, a, old, lab, holder):
        b = old[0]
        near = a if holder == "today" else b
        drained = near.client.drain_link("eth0")
        assert (drained.stage, drained.routers) == (STAGE_DONE, 4)
        assert drained.confirmed == len(drained.steps) > 1
        assert a.metrics()["eth0"] == b.metrics()["eth0"] == DRAINED
        assert a.interfaces_to("b") == b.interfaces_to("a") == ["eth2"]
        lab.command("traceroute", "a", "b")

        near.client.undrain_link("eth0")
        assert (a.metrics(), b.metrics()) == (METRICS["a"], METRICS["b"])
        assert a.interfaces_to("b") == b.interfaces_to("a") == ["eth0"]

    def test_today_confirms_a_drain_among_old_routers(self, a, old):
        c = old[1]
        assert c.client.drain_router().routers == 4
        assert a.interfaces_to("d") == ["eth0"]
        c.client.undrain_router()
        assert a.interfaces_to("d") == ["eth2"]

    def test_a_drain_in_one_step_moves_the_other_end_too(self, a, old):
        b = old[0]
        a.client.drain_link("eth1", one_step=True)
        assert b.metrics()["eth1"] == DRAINED
        b.client.undrain_link("eth1", one_step=True)
        assert a.metrics() == METRICS["a"]

    def test_the_old_client_drives_today(self, a, release):
        run_release(release, "python", CLIENT, a.socket)

    def test_a_program_for_the_old_client_runs_on_ours(self, a):
        runpy.run_path(str(CLIENT))["main"](a.socket)

    def test_the_old_command_line_drives_today(self, a, old, release):
        script = "drain link eth0 --yes\nshow maintenance\nshow neighbor\nshow protocol\nshow route"
        assert "eth0" in run_release(release, "sidestep", "--socket", a.socket, input=script)
        assert old[0].metrics()["eth0"] == DRAINED
        undrain = ("--socket", a.socket, "undrain", "link", "eth0", "--yes", "--json")
        assert json.loads(run_release(release, "sidestep", *undrain))["stage"] == "done"
        assert a.metrics() == METRICS["a"]

    def test_commands_that_change_and_metrics_keep_their_names(self, a, old, lab):
        assert_kept("json-changes", tour.changing_facts(a, old[1]))
        assert_kept("metrics", tour.metric_facts(lab))

    def test_commands_that_look_keep_their_json_keys(self, a):
        a.client.drain_link("eth0")
        facts = set(tour.looking_facts(a))
        a.client.undrain_link("eth0")
        assert_kept("json-xl", facts)


class TestStoredState:
    """Router a starts on a directory that the release left behind when it was killed."""

    @pytest.fixture
    def resume(self, lab, old):
        """Check the metrics that it starts with, and return it once it has finished."""
        b, _, d = old
        daemons = []

        def resume(name, **stored):
            metrics = METRICS["a"] | stored
            with d.paused():  # No step can be taken without its consent.
                daemons.append(a := lab.launch("a", "xl", state=STATES / name))
                a.wait_until_serving()
                eventually(lambda: a.metrics() == metrics)
                eventually(lambda: advertised(b, "a") == metrics)
            return a, resumed_operation(a)

        yield resume
        for daemon in daemons:
            daemon.end()

    def test_a_link_drain_is_finished(self, resume, old):
        a, operation = resume("link", eth0=half_way("link"))
        assert (operation.neighbor, operation.interface) == ("b", "eth0")
        assert a.metrics()["eth0"] == old[0].metrics()["eth0"] == DRAINED
        assert a.interfaces_to("b") == ["eth2"]
        a.client.undrain_link("eth0")

    def test_an_undrain_is_finished(self, resume):
        a, operation = resume("undrain", eth0=half_way("undrain"))
        assert (operation.undrain, operation.metric_change) == (True, False)
        assert a.metrics() == METRICS["a"]

    def test_a_metric_change_is_finished_in_one_direction(self, resume, old):
        a, operation = resume("metric", eth0=half_way("metric"))
        assert operation.metric_change
        assert (a.metrics()["eth0"], old[0].metrics()["eth0"]) == (300, 11)

    def test_a_router_drain_is_finished_and_a_drained_link_outlasts_it(self, resume):
        a, _ = resume("router", eth0=half_way("router"), eth1=DRAINED)
        assert a.client.maintenance().router_drained
        assert set(a.metrics().values()) == {DRAINED}
        a.client.undrain_router()
        assert a.metrics() == {**METRICS["a"], "eth1": DRAINED}

    def test_a_forced_drain_still_cuts_a_router_off(self, resume, old, lab):
        lab.set_link_from_c_to_d("down")
        try:
            a, _ = resume("forced", eth2=DRAINED)
            assert old[1].metrics()["eth0"] == DRAINED
            a.client.undrain_link("eth2")
        finally:
            lab.set_link_from_c_to_d("up")

    def test_a_directory_at_rest(self, lab, old):
        state = STATES / "at-rest"
        with running(lab.launch("a", "xl", state=state)) as (a,):
            # The drained link led to another neighbor, the only one on its interface.
            eventually(lambda: a.metrics() == {**METRICS["a"], "eth0": DRAINED})

            announced = {p.prefix: p.cost for p in a.client.announced() if p.source == "announce"}
            assert announced == {"203.0.113.0/24": 7, "2001:db8:7::/48": 8}

            _, *entries = map(json.loads, (state / "history.jsonl").read_text().splitlines())
            assert_holds(a.json("show history --last 1000")["history"][: len(entries)], entries)

            assert_commits_are_whole(a, state)
            assert_kept("json-stop", tour.stopping_facts(a))


def assert_commits_are_whole(a, state):
    newest, *listed = a.client.commits()
    assert [record.number for record in listed] == [4, 3, 2, 1]
    for record in listed:
        stored = json.loads((state / "commits" / f"{record.number}.json").read_text())
        for key in ("time", "who", "comment"):
            assert getattr(record, key) == stored[key]
        settings = tomllib.loads(a.client.config(commit=record.number))
        assert_holds(settings, tomllib.loads(stored["settings"]))
    # Commits 3 and 4 were not confirmed. Commit 2 wins over the file, whose digest is unchanged.
    assert newest.number == 5
    assert a.client.config() == a.client.config(commit=2) != a.client.config(commit=1)

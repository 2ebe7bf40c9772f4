"""The Python clients, against the kernels."""

import asyncio
import contextlib
import tomllib

import pytest

from sidestep_api.client import AsyncClient, Client
from sidestep_api.errors import InvalidError, RefusedError, UnreachableError
from sidestep_api.v1.maintenance_pb2 import STAGE_DONE, STAGE_STEPPING
from tests.support import eventually


def test_a_drain_reports_its_progress_and_returns_once_the_link_is_idle(ring):
    reports = []
    with Client(ring.socket("r0")) as router:
        plan = router.plan_link("eth0")
        last = router.drain_link("eth0", on_progress=reports.append)
        assert not ring.uses("r0", "eth0")
        with pytest.raises(RefusedError):
            router.drain_link("eth1")
        router.undrain_link("eth0")
    assert (last, last.stage, last.steps) == (reports[-1], STAGE_DONE, plan.steps)
    assert STAGE_STEPPING in [each.stage for each in reports]
    ring.check_kernels()


def test_transactions_reach_the_other_routers(ring):
    def is_routed(prefix):
        ring.converge()
        return prefix in ring.kernel_table("r2")

    with Client(ring.address, tls=ring.tls / "alice") as router:
        router.edit("set prefixes 203.0.113.0/24 7")
        assert [each.new for each in router.compare()] == ["7"]
        assert router.validate().changes == 1
        assert tomllib.loads(router.config(candidate=True))["prefixes"] == {"203.0.113.0/24": 7}
        with pytest.raises(InvalidError, match="no edits"):
            router.configure()
        assert not is_routed("203.0.113.0/24")
        commit = router.commit(comment="it's new", confirm_seconds=600).commit
        assert (commit.who, commit.comment) == ("alice", "it's new")
        assert router.latest_commit().HasField("rollback_in_seconds")
        assert router.confirm().number == commit.number
        assert router.latest_commit() == router.commits()[0] != router.commits()[1]
        assert is_routed("203.0.113.0/24")
        router.rollback()
        assert not is_routed("203.0.113.0/24")
        assert "203.0.113.0/24" in router.config(commit=commit.number)
        assert "203.0.113.0/24" not in router.config()


def test_lists_come_whole_however_many_pages_they_take(ring):
    prefixes = {f"172.16.{n >> 6}.{4 * (n & 63)}/30" for n in range(600)}
    with Client(ring.socket("r1")) as origin, Client(ring.address, tls=ring.tls / "grafana") as far:
        origin.announce(*prefixes)
        ring.converge()
        assert prefixes < ring.kernel_table("r0").keys()
        for found in (origin.announced(), far.routes(), far.database().prefixes):
            assert prefixes < {each.prefix for each in found}
        origin.withdraw(*prefixes)
    ring.converge()


def test_errors_are_typed(ring, tmp_path):
    with pytest.raises(UnreachableError, match="no daemon is listening"):
        Client(tmp_path / "absent")
    with Client(ring.socket("r0")) as router:
        for call, error, words in [
            (lambda: router.drain_link("r9"), InvalidError, "no such neighbor or interface"),
            (lambda: router.drain_link(""), InvalidError, "no link is given"),
            (lambda: router.edit("timers hello 2"), InvalidError, 'begins with "set"'),
            (lambda: router.edit("set 'x"), InvalidError, "no closing quotation"),
            (lambda: router.set_metric("r1", -1), InvalidError, "set_metric: .* range"),
            (router.mdva_destinations, RefusedError, "runs xl"),
            (router.abort, RefusedError, "r0"),
        ]:
            with pytest.raises(error, match=words):
                call()
    silence = pytest.raises(UnreachableError, match="does not answer")
    with Client(ring.socket("r2"), timeout=0.05) as router, ring.paused("r2"), silence:
        router.status()


def test_a_client_outlives_a_restart_and_a_watch_says_that_it_did_not(ring):
    def answer():
        with contextlib.suppress(UnreachableError):
            return router.status()

    with Client(ring.socket("r2")) as router:
        updates = router.watch()
        assert next(updates).snapshot
        ring.restart("r2")
        with pytest.raises(UnreachableError, match="was lost"):
            list(updates)
        assert eventually(answer).router == "r2"


def test_the_asyncio_client_watches_while_it_drains(ring):
    async def scenario():
        async with AsyncClient(ring.address, tls=ring.tls / "alice") as router:
            with pytest.raises(InvalidError):
                await router.drain_link("r9")
            async with contextlib.aclosing(router.watch(maintenance=True)) as updates:
                assert not (await anext(updates)).maintenance.links
                drain = asyncio.create_task(router.drain_link("eth1"))
                while not (await anext(updates)).maintenance.links:
                    pass
                assert (await drain).stage == STAGE_DONE
            assert not ring.uses("r0", "eth1")
            await router.undrain_link("eth1")
            assert await router.latest_commit() == (await router.commits())[0]
            while (await router.status()).watchers:  # Closing the generator ended the call.
                pass

    asyncio.run(asyncio.wait_for(scenario(), 60))
    ring.check_kernels()

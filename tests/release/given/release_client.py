"""A program that was written for the release: python release_client.py SOCKET.

It drives router a of the tests' network under XL, and leaves it as it found it.
"""

import asyncio
import sys
from contextlib import closing

from sidestep_api.client import AsyncClient, Client
from sidestep_api.connection import Connection
from sidestep_api.errors import InvalidError, RefusedError
from sidestep_api.v1.maintenance_pb2 import STAGE_DONE
from sidestep_api.v1.router_pb2 import GetStatusRequest


def look(router):
    assert router.status().router == "a"
    assert [each.name for each in router.neighbors("eth2")] == ["c"]
    assert "10.0.0.3/32" in [route.prefix for route in router.routes()]
    assert router.route("10.0.0.3").route.distance == 12
    assert router.path("c").paths[0].hops[0].interface == "eth2"
    assert router.flush().routers == 4
    assert len(router.database().links) == 10
    assert router.history(kind="neighbor", last=1)[0].kind == "neighbor"
    with closing(router.watch(neighbors=True, routes=False, maintenance=False)) as updates:
        assert len(next(updates).neighbors) == 3


def maintain(router):
    steps = router.plan_link("eth0", undrain=False, force=False).steps
    seen = []
    assert router.drain_link("eth0", on_progress=seen.append).confirmed == len(steps) > 1
    assert seen[-1].stage == STAGE_DONE
    assert [link.interface for link in router.maintenance().links] == ["eth0"]
    assert router.undrain_link("eth0").undrain
    assert router.plan_router().steps
    router.drain_router(force=True)
    assert router.maintenance().router_drained
    assert router.undrain_router().stage == STAGE_DONE
    router.set_epsilon(0.25, adaptive=True)
    assert router.xl().adaptive


def configure(router):
    terms = {"comment": "trial", "confirm_seconds": 600, "one_step": False}
    first = router.commits()[0].number
    assert router.configure("set timers reply 20", **terms).commit.rollback_in_seconds > 0
    assert router.confirm().comment == "trial"
    router.edit("set timers reply 21")
    assert [(float(each.old), float(each.new)) for each in router.compare()] == [(20, 21)]
    assert router.validate().changes == router.discard().changes == 1
    router.edit("delete timers reply")
    assert router.commit(**terms).changes == 1
    assert router.set_metric("eth0", 300, **terms).outcome.metrics[0].steps[-1] == 300
    assert "by hand" in router.rollback(first, comment="by hand").commit.comment
    assert router.config() == router.config(commit=first)
    assert not router.reload(force=True, comment="again").differs
    assert router.announce("203.0.113.0/24", cost=3).changed == 1
    assert ("203.0.113.0/24", 3) in [(each.prefix, each.cost) for each in router.announced()]
    assert router.withdraw("203.0.113.0/24").changed == 1


def raises(error, method, *arguments):
    try:
        method(*arguments)
    except error:
        return True
    return False


async def look_without_blocking(socket):
    async with AsyncClient(socket) as router:
        assert (await router.status()).router == "a"
        assert len(await router.neighbors()) == 3


def main(socket):
    with Client(socket, timeout=30) as router:
        look(router)
        maintain(router)
        configure(router)
        assert raises(InvalidError, router.drain_link, "nobody")
        assert raises(RefusedError, router.abort)
    asyncio.run(look_without_blocking(socket))
    with Connection(socket) as connection:
        assert connection.router.GetStatus(GetStatusRequest()).router == "a"
        for name in ("maintenance", "config", "xl", "mdva", "pathvector", "ospf", "channel"):
            assert getattr(connection, name)


if __name__ == "__main__":
    main(sys.argv[1])

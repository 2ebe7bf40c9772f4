"""Clients that stall, come and go in thousands, or ask for nonsense."""

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest
from grpc_status import rpc_status

from sidestep_api.v1 import config_pb2, maintenance_pb2
from sidestep_api.v1 import router_pb2 as pb
from sidestep_api.v1.router_pb2_grpc import RouterServiceStub
from tests.faults.square import hosts
from tests.support import eventually


def test_50_000_routes_wait_for_stalled_clients_in_bounded_memory(xl):
    # b keeps few of them, which saves the time of a second table.
    xl.spoil("abcd")
    xl.restart_with("b", "version = 1", "version = 1\nlimits.prefixes = 10")
    for cable in (1, 3, 4):
        xl.lab.set_cable(cable, False)
    xl.converge()
    losses = xl.log("a").count("neighbor down")
    xl.announce("a", hosts(50_000))
    xl.converge()
    assert len(xl.routes("a")) == 50_004
    before, target = xl.memory("a"), f"unix:{xl.lab.folder.socket(xl.router('a'))}"
    with grpc.insecure_channel(target, [("grpc.http2.bdp_probe", 0)]) as small_window:
        calls = [
            RouterServiceStub(small_window).ListRoutes(pb.ListRoutesRequest()) for _ in range(8)
        ]
        assert all(next(call).routes for call in calls)
        xl.converge()
        assert xl.memory("a") - before < 16
    assert xl.log("a").count("neighbor down") == losses


def test_thousands_of_cancelled_watches_leave_nothing_behind(xl):
    def churn(rounds):
        for _ in range(rounds):
            calls = [xl.daemon("a").router.Watch(pb.WatchRequest()) for _ in range(10)]
            for call in calls[::2]:  # The others are cancelled before any answer is read.
                next(call)
            for call in calls:
                call.cancel()
        eventually(lambda: not xl.status("a").watchers)
        return xl.memory("a")

    before = churn(200)  # About 4 MiB of garbage gathers before it is first collected.
    assert churn(170) - before < 3


def test_bad_requests_get_their_status_and_name_the_field(network):
    daemon, codes = network.daemon("a"), grpc.StatusCode
    host_bits = config_pb2.AnnounceRequest(prefixes=["192.0.2.0/24", "192.0.2.1/24"])
    zero = config_pb2.SetMetricRequest(link="b", metric=0)
    for call, request, code, field in (
        (daemon.config.Announce, host_bits, codes.INVALID_ARGUMENT, "prefixes[1]"),
        (daemon.config.SetMetric, zero, codes.INVALID_ARGUMENT, "metric"),
        (daemon.config.SetMetric, type(zero)(link="z", metric=5), codes.NOT_FOUND, "link"),
        (daemon.maintenance.Drain, maintenance_pb2.DrainRequest(link="z"), codes.NOT_FOUND, "link"),
    ):
        with pytest.raises(grpc.RpcError) as caught:
            list(call(request))
        details = BadRequest()
        rpc_status.from_call(caught.value).details[0].Unpack(details)
        assert (caught.value.code(), details.field_violations[0].field) == (code, field)

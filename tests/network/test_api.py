"""The gRPC API, and the commands that are built on it."""

import json
import stat
from itertools import accumulate
from operator import or_

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status

from sidestep.graph.topology import MAX_METRIC
from sidestep_api.v1.maintenance_pb2 import PlanRequest
from tests.support import sidestep


def test_the_socket_is_private_and_offers_health_and_reflection(start):
    network = start("ring-3")
    assert stat.S_IMODE(network.lab.folder.socket(network.routers[0]).stat().st_mode) == 0o660
    with network.connect("r0") as daemon:
        health = health_pb2_grpc.HealthStub(daemon.channel).Check(health_pb2.HealthCheckRequest())
        reflection = ProtoReflectionDescriptorDatabase(daemon.channel)
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        assert "sidestep.v1.RouterService" in reflection.get_services()
        file = reflection.FindFileContainingSymbol("sidestep.v1.MaintenanceService")
        assert "Drain" in [method.name for method in file.service[0].method]


def test_a_bad_link_gets_its_status_and_names_the_field(start):
    with start("a b 1\na b 2\n").connect("a") as daemon:
        for link, code, words in [
            ("", grpc.StatusCode.INVALID_ARGUMENT, "no link is given"),
            ("b", grpc.StatusCode.INVALID_ARGUMENT, "name one: eth0, eth1"),
            ("z", grpc.StatusCode.NOT_FOUND, "a has b"),
        ]:
            with pytest.raises(grpc.RpcError) as caught:
                daemon.maintenance.Plan(PlanRequest(link=link))
            details = BadRequest()
            rpc_status.from_call(caught.value).details[0].Unpack(details)
            assert (caught.value.code(), details.field_violations[0].field) == (code, "link")
            assert words in caught.value.details()


def test_show_gives_neighbors_routes_and_the_database(start):
    network = start("a b 3\nb c 4\n")
    neighbors = network.show("b", "neighbor")["neighbors"]
    assert [(n["name"], n["state"], n["metric"]) for n in neighbors] == [
        ("a", "up", 3),
        ("c", "up", 4),
    ]
    routes = {route["prefix"]: route for route in network.show("a", "route")["routes"]}
    assert routes["fd00::3/128"] == {
        "prefix": "fd00::3/128",
        "distance": 7,
        "next_hops": [{"neighbor": "b", "interface": "eth0", "weight": 1}],
        "pending": False,
        "discard": False,
        "path": [],
        "weight": "",
        "reason": "",
        "drained_links": 0,
        "backups": [],
        "kind": "",
        "external_metric": 0,
    }
    database = network.show("a", "database")
    assert ("b", "c", 4) in [(k["from"], k["to"], k["metric"]) for k in database["links"]]
    assert len(database["prefixes"]) == 6
    for what, words in [
        ("neighbor", "eth0"),
        ("route", "b (eth0)"),
        ("database", "10.0.0.3/32"),
        ("protocol", "xl"),
        ("maintenance", "No link"),
    ]:
        assert words in sidestep("--at", "a", "show", what).stdout


def test_drain_shows_the_offline_plan_and_changes_nothing_without_a_yes(start):
    network = start("abilene")
    drain = ("--at", "KSCY", "drain", "link", "IPLS")
    declined, silent = sidestep(*drain, input="n\n"), sidestep(*drain)
    assert (declined.returncode, silent.returncode) == (1, 2)
    assert "KSCY -> IPLS" in declined.stderr
    assert "use --yes" in silent.stderr
    assert network.show("KSCY", "maintenance")["links"] == []

    def metrics(result):
        steps = json.loads(result.stdout)["steps"]
        return [{change["from"]: change["metric"] for change in step["changes"]} for step in steps]

    accepted = sidestep(*drain, "--json", input="y\n")
    assert metrics(accepted) == metrics(
        sidestep("plan", "abilene", "--link", "KSCY", "IPLS", "--json")
    )
    assert accepted.stderr.count("confirmed by 11 routers") == 3
    assert network.show("IPLS", "maintenance")["links"][0]["metric"] == MAX_METRIC
    assert "already drained" in sidestep(*drain, "--yes").stdout
    assert "in service" in sidestep("--at", "IPLS", "undrain", "link", "KSCY", "--yes").stdout
    network.check_kernels()


def test_draining_the_only_way_to_a_router_is_refused_unless_forced(start):
    start("a b 1\nb c 1\nc a 1\nc leaf 1\n")
    drain = ("--at", "c", "drain", "link", "leaf", "--yes")
    refused = sidestep(*drain)
    assert refused.returncode == 1
    assert refused.stderr.endswith("would cut off leaf; use --force to drain it anyway\n")
    assert "Warning: taking this link out would cut off leaf" in sidestep(*drain, "--force").stderr
    assert "IN USE" in sidestep("--at", "c", "show", "maintenance").stdout
    assert sidestep(*drain).returncode == 1


def test_drain_router_shows_the_offline_plan_and_outlives_a_restart(start):
    network = start("abilene")
    result = sidestep("--at", "KSCY", "drain", "router", "--json", input="y\n")
    offline = sidestep("plan", "abilene", "--router", "KSCY", "--json")
    live, planned = (
        [
            {c["to"]: c["metric"] for c in step["changes"]}
            for step in json.loads(each.stdout)["steps"]
        ]
        for each in (result, offline)
    )
    assert list(accumulate(live, or_)) == list(accumulate(planned, or_))
    sidestep("lab", "restart", "KSCY")
    assert "This router is drained" in sidestep("--at", "KSCY", "show", "maintenance").stdout
    assert "router is in service" in sidestep("--at", "KSCY", "undrain", "router", "-y").stdout
    network.check_kernels()


def test_an_unknown_router_and_a_missing_daemon_each_give_one_line(start):
    start("abilene")
    for arguments, status, message in [
        (["--at", "KSYC"], 2, 'no router "KSYC" in the lab; did you mean "KSCY"?'),
        (["--socket", "/nonexistent/api.sock"], 1, "/nonexistent/api.sock: no daemon is listening"),
        (["--lab", "other", "--at", "KSCY"], 1, 'lab "other" is not up'),
    ]:
        result = sidestep(*arguments, "show", "route")
        assert (result.returncode, result.stderr.count("\n")) == (status, 1)
        assert result.stderr.startswith(message)

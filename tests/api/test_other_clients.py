"""Clients that have none of our Python: one from the .proto files, and one from reflection."""

import os
import shutil
import subprocess
import sys
import sysconfig

from tests.api.contract import PROTOS, snippets

# With -S, no .pth file is read, and so no editable install is found.
PRELUDE = f"""
import sys
sys.path.append({sysconfig.get_path("platlib")!r})
import grpc
address, folder = sys.argv[1:]
files = (open(f"{{folder}}/{{k}}", "rb").read() for k in ("ca.pem", "client.key", "client.pem"))
credentials = grpc.ssl_channel_credentials(*files)
channel = grpc.secure_channel(address, credentials, [("grpc.enable_http_proxy", 0)])
"""
GENERATED = """
from sidestep_api.v1 import maintenance_pb2, maintenance_pb2_grpc

stub = maintenance_pb2_grpc.MaintenanceServiceStub(channel)
*_, last = stub.Drain(maintenance_pb2.DrainRequest(link="eth0"))
"""
REFLECTED = """
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

database = ProtoReflectionDescriptorDatabase(channel)
services = [DescriptorPool(database).FindServiceByName(k) for k in database.get_services()]
[method] = [each for service in services for each in service.methods if each.name == "Drain"]
Request, Reply = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
path = f"/{method.containing_service.full_name}/Drain"
drain = channel.unary_stream(path, Request.SerializeToString, Reply.FromString)
*_, last = drain(Request(link="eth0"))
"""
REPORT = """
print(last.progress.routers)
print(*(k.__file__ for name, k in sys.modules.items() if name.startswith("sidestep")))
"""


def drain_with(ring, folder, script):
    """Returns the files of ours that it imported."""
    assert ring.uses("r0", "eth0")
    command = [sys.executable, "-ES", "-c", PRELUDE + script + REPORT]
    result = subprocess.run(
        [*command, ring.address, ring.tls / "alice"], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    routers, *imported = result.stdout.split()
    assert routers == "4"
    assert not ring.uses("r0", "eth0")
    ring.undrain("r0", "eth0")
    return imported


def test_a_client_generated_from_the_proto_files_alone_drains_a_link(ring, tmp_path):
    (copy := tmp_path / "proto/sidestep_api/v1").mkdir(parents=True)
    for path in PROTOS:
        shutil.copy(path, copy)
    [command] = [each for each in snippets("sh") if "protoc" in each]
    search = {"PATH": os.path.dirname(sys.executable)}
    subprocess.run(command, shell=True, cwd=tmp_path, env=search, check=True)
    for package in ("sidestep_api", "sidestep_api/v1"):  # so as to win over any installed copy
        (tmp_path / package / "__init__.py").touch()
    imported = drain_with(ring, tmp_path, GENERATED)
    assert imported
    assert all(each.startswith(str(tmp_path)) for each in imported)


def test_a_client_that_uses_only_reflection_drains_a_link(ring, tmp_path):
    assert drain_with(ring, tmp_path, REFLECTED) == []

"""Serves `sidestep.v1`, health and reflection on a Unix socket, and on TCP with mutual TLS."""

import contextlib
import os
import socket
from collections.abc import AsyncIterator
from pathlib import Path

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from sidestep.api.config import ConfigService
from sidestep.api.maintenance import MaintenanceService
from sidestep.api.roles import Guard
from sidestep.api.router import RouterService
from sidestep.config.listeners import Api, read_tls
from sidestep.config.settings import SettingError
from sidestep.errors import SidestepError
from sidestep.runtime.router import Router
from sidestep.runtime.speaker import GrpcService
from sidestep.runtime.transactions import Transactions
from sidestep_api import socket_target
from sidestep_api.tls import split_address
from sidestep_api.transport import KEEPALIVE, Options, quiet_grpc
from sidestep_api.v1.config_pb2_grpc import add_ConfigServiceServicer_to_server
from sidestep_api.v1.maintenance_pb2_grpc import add_MaintenanceServiceServicer_to_server
from sidestep_api.v1.router_pb2_grpc import add_RouterServiceServicer_to_server

TCP_OPTIONS: Options = [
    ("grpc.so_reuseport", 0),  # By default a second daemon would get half of the calls.
    # Strangers must not be able to use up the descriptors that neighbors need.
    ("grpc.max_allowed_incoming_connections", 128),
    ("grpc.server_handshake_timeout_ms", 10_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    *KEEPALIVE,
]


@contextlib.asynccontextmanager
async def serving(
    router: Router, transactions: Transactions, services: list[GrpcService], folder: Path
) -> AsyncIterator[None]:
    """`services` are the protocols' own, and `folder` is that of the configuration file."""
    quiet_grpc()  # It would write a line, and not as JSON, for each handshake that fails.
    settings = router.config.api
    servers = [grpc.aio.server()]
    # TCP has a server of its own, so that no call from there can be taken for a local one.
    if settings.address:
        servers.append(grpc.aio.server(interceptors=[Guard(settings)], options=TCP_OPTIONS))
        _listen_on_tcp(servers[1], settings, folder)
    _listen(servers[0], Path(settings.socket))
    await _add_services(servers, router, _common_services(transactions) + services)
    async with contextlib.AsyncExitStack() as stack:
        for server in servers:
            await server.start()
            stack.push_async_callback(server.stop, None)
        yield


def _common_services(transactions: Transactions) -> list[GrpcService]:
    return [
        GrpcService(
            "sidestep.v1.RouterService", add_RouterServiceServicer_to_server, RouterService
        ),
        GrpcService(
            "sidestep.v1.MaintenanceService",
            add_MaintenanceServiceServicer_to_server,
            MaintenanceService,
        ),
        GrpcService(
            "sidestep.v1.ConfigService",
            add_ConfigServiceServicer_to_server,
            lambda router: ConfigService(router, transactions),
        ),
    ]


async def _add_services(
    servers: list[grpc.aio.Server], router: Router, services: list[GrpcService]
) -> None:
    """The servers share each service, and so its limits."""
    checker = health.aio.HealthServicer()
    for service in services:
        await checker.set(service.name, health_pb2.HealthCheckResponse.SERVING)
        servicer = service.make(router)
        for server in servers:
            service.add_to_server(servicer, server)
    names = (*(service.name for service in services), health.SERVICE_NAME, reflection.SERVICE_NAME)
    for server in servers:
        health_pb2_grpc.add_HealthServicer_to_server(checker, server)
        reflection.enable_server_reflection(names, server)


def _listen_on_tcp(server: grpc.aio.Server, settings: Api, folder: Path) -> None:
    host, port = split_address(settings.address)
    try:
        files = read_tls(settings, folder)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()  # gRPC would not say why not.
    except SettingError as error:
        raise SidestepError(str(error)) from None
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise SidestepError(f"{settings.address}: {cause}; see api.address") from None
    assert files
    credentials = grpc.ssl_server_credentials(
        [(files.key, files.certificate)], files.authority, require_client_auth=True
    )
    try:
        server.add_secure_port(settings.address, credentials)
    except RuntimeError:
        raise SidestepError(
            f"{settings.address}: gRPC cannot listen here with api.certificate_file"
        ) from None


def _listen(server: grpc.aio.Server, path: Path) -> None:
    """gRPC would take over a live daemon's socket, and does not say why it cannot bind."""
    try:
        path.parent.mkdir(mode=0o755, parents=True, exist_ok=True)
        with socket.socket(socket.AF_UNIX) as trial:
            if path.is_socket():
                if trial.connect_ex(str(path)) == 0:
                    raise SidestepError(f"{path}: another daemon is listening here")
                path.unlink()
            elif path.exists():
                raise SidestepError(f"{path}: not a socket, so it is left alone; see api.socket")
            trial.bind(str(path))
        path.unlink()
    except OSError as error:
        raise SidestepError(f"{path}: {error.strerror}; see api.socket") from None
    umask = os.umask(0o117)  # The socket has mode 0660 from its first moment.
    try:
        server.add_insecure_port(socket_target(str(path)))
    finally:
        os.umask(umask)

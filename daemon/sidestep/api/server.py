"""Serves `sidestep.v1`, health and reflection on a Unix socket, and on TCP with mutual TLS."""

import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from sidestep.api.config import ConfigService
from sidestep.api.maintenance import MaintenanceService
from sidestep.api.mdva import MDVAService
from sidestep.api.ospf import OSPFService
from sidestep.api.pathvector import PathVectorService
from sidestep.api.roles import Guard
from sidestep.api.router import RouterService
from sidestep.api.xl import XLService
from sidestep.config.listeners import Api, read_tls
from sidestep.config.settings import SettingError
from sidestep.errors import SidestepError
from sidestep.router import Router
from sidestep.transactions import Transactions
from sidestep_api import socket_target
from sidestep_api.tls import split_address
from sidestep_api.transport import KEEPALIVE, Options, quiet_grpc
from sidestep_api.v1 import (
    config_pb2_grpc,
    maintenance_pb2_grpc,
    mdva_pb2_grpc,
    ospf_pb2_grpc,
    pathvector_pb2_grpc,
    router_pb2_grpc,
    xl_pb2_grpc,
)

SERVICES = tuple(
    f"sidestep.v1.{name}Service"
    for name in ("Router", "Maintenance", "Config", "XL", "MDVA", "PathVector", "OSPF")
)
TCP_OPTIONS: Options = [
    ("grpc.so_reuseport", 0),  # By default a second daemon would get half of the calls.
    # Strangers must not be able to use up the descriptors that neighbors need.
    ("grpc.max_allowed_incoming_connections", 128),
    ("grpc.server_handshake_timeout_ms", 10_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    *KEEPALIVE,
]


@contextlib.asynccontextmanager
async def serving(router: Router, transactions: Transactions, folder: Path) -> AsyncIterator[None]:
    """`folder` is that of the configuration file."""
    quiet_grpc()  # It would write a line, and not as JSON, for each handshake that fails.
    settings = router.config.api
    servers = [grpc.aio.server()]
    # TCP has a server of its own, so that no call from there can be taken for a local one.
    if settings.address:
        servers.append(grpc.aio.server(interceptors=[Guard(settings)], options=TCP_OPTIONS))
        _listen_on_tcp(servers[1], settings, folder)
    _listen(servers[0], Path(settings.socket))
    await _add_services(servers, router, transactions)
    async with contextlib.AsyncExitStack() as stack:
        for server in servers:
            await server.start()
            stack.push_async_callback(server.stop, None)
        yield


async def _add_services(
    servers: list[grpc.aio.Server], router: Router, transactions: Transactions
) -> None:
    """The servers share each service, and so its limits."""
    checker = health.aio.HealthServicer()
    for name in SERVICES:
        await checker.set(name, health_pb2.HealthCheckResponse.SERVING)
    services: list[tuple[Callable[[Any, grpc.aio.Server], None], object]] = [
        (router_pb2_grpc.add_RouterServiceServicer_to_server, RouterService(router)),
        (maintenance_pb2_grpc.add_MaintenanceServiceServicer_to_server, MaintenanceService(router)),
        (config_pb2_grpc.add_ConfigServiceServicer_to_server, ConfigService(router, transactions)),
        (xl_pb2_grpc.add_XLServiceServicer_to_server, XLService(router)),
        (mdva_pb2_grpc.add_MDVAServiceServicer_to_server, MDVAService(router)),
        (pathvector_pb2_grpc.add_PathVectorServiceServicer_to_server, PathVectorService(router)),
        (ospf_pb2_grpc.add_OSPFServiceServicer_to_server, OSPFService(router)),
        (health_pb2_grpc.add_HealthServicer_to_server, checker),
    ]
    for server in servers:
        for add, service in services:
            add(service, server)
        reflection.enable_server_reflection(
            (*SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME), server
        )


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

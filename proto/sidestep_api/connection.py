"""A connection to one daemon, with a stub for each service."""

import os
from typing import Any, Self

import grpc

from sidestep_api import DEFAULT_SOCKET
from sidestep_api.transport import StrPath, find_way, open_channel, user_metadata
from sidestep_api.v1.config_pb2_grpc import ConfigServiceStub
from sidestep_api.v1.maintenance_pb2_grpc import MaintenanceServiceStub
from sidestep_api.v1.mdva_pb2_grpc import MDVAServiceStub
from sidestep_api.v1.ospf_pb2_grpc import OSPFServiceStub
from sidestep_api.v1.pathvector_pb2_grpc import PathVectorServiceStub
from sidestep_api.v1.router_pb2_grpc import RouterServiceStub
from sidestep_api.v1.xl_pb2_grpc import XLServiceStub


class Connection:
    def __init__(self, target: StrPath = DEFAULT_SOCKET, *, tls: StrPath | None = None) -> None:
        """Takes what `Client` takes, and fails likewise. The stubs raise `grpc.RpcError`."""
        channel = open_channel(find_way(os.fspath(target), tls))
        self.channel = grpc.intercept_channel(channel, _Introduction())
        self.router = RouterServiceStub(self.channel)
        self.maintenance = MaintenanceServiceStub(self.channel)
        self.config = ConfigServiceStub(self.channel)
        self.xl = XLServiceStub(self.channel)
        self.mdva = MDVAServiceStub(self.channel)
        self.pathvector = PathVectorServiceStub(self.channel)
        self.ospf = OSPFServiceStub(self.channel)

    def close(self) -> None:
        self.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class _Introduction(grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor):
    """Adds the user's name to each call that does not give one."""

    def __init__(self) -> None:
        self._user = user_metadata()

    def intercept_unary_unary(
        self, continuation: Any, client_call_details: Any, request: Any
    ) -> Any:
        # Of two names, the daemon takes the last.
        metadata = (*self._user, *(client_call_details.metadata or ()))
        return continuation(client_call_details._replace(metadata=metadata), request)

    intercept_unary_stream = intercept_unary_unary

"""Carries out a call, blocking or on asyncio, so that each of the client's methods is written once.

A method only describes its call. `rpc` and `streamed` bind that to whichever client it was
reached through, and tell type checkers what comes back.
"""

import asyncio
import contextlib
import functools
import os
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterable
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload

import grpc
from google.protobuf.message import Message

from sidestep_api import DEFAULT_SOCKET
from sidestep_api.errors import InvalidError
from sidestep_api.transport import StrPath, explain, find_way, open_channel, user_metadata

P = ParamSpec("P")
Reply = TypeVar("Reply", bound=Message)
Result = TypeVar("Result")


@dataclass
class Call(Generic[Result]):
    request: Message
    reply: type[Message]
    finish: Callable[[list[Any]], Result]  # is given every reply
    unhurried: bool = False  # It waits for other routers, and the daemon sets the time limit.
    each: Callable[[Any], object] = lambda reply: None
    first_only: bool = False  # The call is cancelled after its first reply.

    @property
    def method(self) -> str:
        """No two RPCs share a request type; buf sees to that."""
        kind = self.request.DESCRIPTOR
        return next(
            f"/{service.full_name}/{method.name}"
            for service in kind.file.services_by_name.values()
            for method in service.methods
            if method.input_type is kind
        )


def one(request: Message, reply: type[Reply], unhurried: bool = False) -> Call[Reply]:
    return Call(request, reply, lambda replies: replies[-1], unhurried)


def listed(
    request: Message, reply: type[Reply], items: Callable[[Reply], Iterable[Result]]
) -> Call[list[Result]]:
    return Call(request, reply, lambda pages: [item for page in pages for item in items(page)])


def _start(channel: Any, call: Call[Any], timeout: float | None) -> Any:
    """On the wire, a single reply is a stream of one."""
    stub = channel.unary_stream(
        call.method, type(call.request).SerializeToString, call.reply.FromString
    )
    return stub(call.request, timeout=None if call.unhurried else timeout, metadata=user_metadata())


class Blocking:
    def __init__(
        self,
        target: StrPath = DEFAULT_SOCKET,
        *,
        tls: StrPath | None = None,
        timeout: float | None = 30,
    ) -> None:
        self._target, self._timeout = os.fspath(target), timeout
        self._channel = open_channel(find_way(self._target, tls))

    def close(self) -> None:
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _stream(self, call: Call[Any]) -> Generator[Any, None, None]:
        replies = _start(self._channel, call, self._timeout)
        try:
            yield from replies
        except grpc.RpcError as error:
            raise explain(error, self._target) from error
        finally:
            replies.cancel()

    def _run(self, call: Call[Result]) -> Result:
        replies = []
        with contextlib.closing(self._stream(call)) as stream:
            for reply in stream:
                replies.append(reply)
                call.each(reply)
                if call.first_only:
                    break
        return call.finish(replies)


class Asyncio:
    def __init__(
        self,
        target: StrPath = DEFAULT_SOCKET,
        *,
        tls: StrPath | None = None,
        timeout: float | None = 30,
    ) -> None:
        self._target, self._tls, self._timeout = os.fspath(target), tls, timeout
        self._channel: grpc.aio.Channel | None = None
        self._opening = asyncio.Lock()

    async def close(self) -> None:
        if self._channel:
            await self._channel.close()

    async def __aenter__(self) -> Self:
        await self._open()
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def _open(self) -> grpc.aio.Channel:
        async with self._opening:
            if not self._channel:
                way = await asyncio.to_thread(find_way, self._target, self._tls)
                self._channel = (
                    grpc.aio.secure_channel(way.target, way.credentials, way.options)
                    if way.credentials
                    else grpc.aio.insecure_channel(way.target, way.options)
                )
            return self._channel

    async def _stream(self, call: Call[Any]) -> AsyncGenerator[Any, None]:
        replies = _start(await self._open(), call, self._timeout)
        try:
            async for reply in replies:
                yield reply
        except grpc.RpcError as error:
            raise explain(error, self._target) from error
        finally:
            replies.cancel()

    async def _run(self, call: Call[Result]) -> Result:
        replies = []
        async with contextlib.aclosing(self._stream(call)) as stream:
            async for reply in stream:
                replies.append(reply)
                call.each(reply)
                if call.first_only:
                    break
        return call.finish(replies)


class _Method(Generic[P, Result]):
    def __init__(self, describe: Callable[Concatenate[Any, P], Call[Result]]) -> None:
        self._describe = describe

    def _bind(self, client: Any, runner: str) -> Any:
        @functools.wraps(self._describe, assigned=("__name__", "__qualname__", "__doc__"))
        def method(client: Any, /, *arguments: Any, **options: Any) -> Any:
            try:
                call = self._describe(client, *arguments, **options)
            except InvalidError:
                raise
            except UnicodeEncodeError:
                raise InvalidError("an argument is not UTF-8 text") from None
            except ValueError as error:  # Protobuf's, for a value that does not fit its field.
                raise InvalidError(f"{method.__name__}: {error}") from None
            return getattr(client, runner)(call)

        return method if client is None else method.__get__(client)


class rpc(_Method[P, Result]):
    """A method that returns one result, or a coroutine that does."""

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[P, Result]: ...
    @overload
    def __get__(self, client: Asyncio, owner: type) -> Callable[P, Coroutine[Any, Any, Result]]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._bind(client, "_run")


class streamed(_Method[P, Result]):
    """A method that yields each reply as it comes. Closing the generator ends the call."""

    @overload
    def __get__(
        self, client: Blocking, owner: type
    ) -> Callable[P, Generator[Result, None, None]]: ...
    @overload
    def __get__(
        self, client: Asyncio, owner: type
    ) -> Callable[P, AsyncGenerator[Result, None]]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._bind(client, "_stream")

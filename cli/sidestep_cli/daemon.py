"""Reaches the daemon that a command is aimed at, and turns its refusals into plain errors."""

import contextlib
from collections.abc import Iterator
from typing import Any

import click
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from sidestep.errors import InputError, SidestepError
from sidestep_api.client import Client
from sidestep_api.errors import ApiError, InvalidError, UnreachableError
from sidestep_api.transport import quiet_grpc
from sidestep_cli.target import Target, target_of

TIMEOUT = 30  # seconds, for a call that needs no other router
PROMPT_TIMEOUT = 2  # for completion and the status line, where someone is typing


@contextlib.contextmanager
def connect(target: Target | None = None, timeout: float = TIMEOUT) -> Iterator[Client]:
    """A client of the target; by default, of the one that the running command was given."""
    target = target or target_of(click.get_current_context())
    try:
        with _open(target, timeout) as client:
            yield client
    except InvalidError as error:
        raise InputError(str(error)) from None
    except ApiError as error:
        raise SidestepError(str(error)) from None


def _open(target: Target, timeout: float) -> Client:
    place, advice = target.locate()
    quiet_grpc()
    try:
        return Client(place, tls=None if target.address is None else target.tls, timeout=timeout)
    except UnreachableError as error:
        raise SidestepError(f"{error}; {advice}") from None


def message_json(message: Message) -> dict[str, Any]:
    """A message as JSON. Unlike protobuf's own mapping, with plain numbers and short enums."""

    def value(field: FieldDescriptor, item: Any) -> Any:
        if field.enum_type:
            name = field.enum_type.values_by_number[item].name
            return name.rpartition("_")[2].lower()
        return message_json(item) if field.message_type else item

    result: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        assert isinstance(field, FieldDescriptor)
        key = field.json_name if field.json_name in ("from", "to") else field.name
        item = getattr(message, field.name)
        if field.is_repeated:
            result[key] = [value(field, each) for each in item]
        else:
            absent = field.has_presence and not message.HasField(field.name)
            result[key] = None if absent else value(field, item)
    return result

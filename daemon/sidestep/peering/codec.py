"""Between messages and protobuf. Whatever is decoded is checked as it is, once."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from sidestep.maintenance.messages import Confirmation, Echo, Jump, Jumped, LeaseId, Wave
from sidestep.peering.auth import PeerError
from sidestep.peering.fields import checked_metric, checked_name
from sidestep.protocols.engine import Adjacency, Message
from sidestep_api.wire.v1 import wire_pb2 as wire

WIRE_VERSION = 1


def decode_hello(payload: bytes, protocol: str) -> wire.Hello:
    try:
        hello = wire.Hello.FromString(payload)
    except DecodeError:
        raise PeerError("its hello is malformed") from None
    if hello.version != WIRE_VERSION:
        raise PeerError(f"it speaks wire version {hello.version}, and we speak {WIRE_VERSION}")
    if hello.protocol != protocol:
        raise PeerError(f"it runs {hello.protocol[:80]}, and we run {protocol}")
    checked_name(hello.router)
    checked_name(hello.interface)
    return hello


class Kind(NamedTuple):
    """One kind of message, and the field of a `Frame` that carries it."""

    field: str
    message: type[Message]
    encode: Callable[[Any, Any], None]  # from the message, into that field
    decode: Callable[[Any], Message]  # from that field; raises PeerError


class Codec:
    """For one protocol's messages, and those of maintenance."""

    def __init__(self, kinds: Iterable[Kind]) -> None:
        self._by_field = {kind.field: kind for kind in (*_MAINTENANCE, *kinds)}
        self._by_message = {kind.message: kind for kind in self._by_field.values()}

    def encode(self, message: Message) -> bytes:
        frame, kind = wire.Frame(), self._by_message[type(message)]
        field = getattr(frame, kind.field)
        field.SetInParent()
        kind.encode(message, field)
        return frame.SerializeToString()

    def decode(self, payload: bytes) -> Message | None:
        """Return None for a kind of message that is not ours, as one of a later release."""
        try:
            frame = wire.Frame.FromString(payload)
        except DecodeError:
            raise PeerError("it sent a malformed frame") from None
        kind = self._by_field.get(frame.WhichOneof("kind") or "")
        return kind.decode(getattr(frame, kind.field)) if kind else None


def _encode_wave(wave: Wave, out: wire.Wave) -> None:
    out.holder, out.serial = wave.lease
    out.round = wave.round
    out.far_router, out.far_interface = wave.far_router, wave.far_adjacency.interface
    out.far_metric = wave.far_metric or 0
    out.held, out.released, out.flushed = wave.held, wave.released, wave.flushed


def _encode_echo(echo: Echo, out: wire.Echo) -> None:
    out.holder, out.serial = echo.lease
    for confirmation in echo.confirmations:
        out.confirmations.add(**confirmation._asdict())


def _encode_jump(jump: Jump, out: wire.Jump) -> None:
    out.undrain = jump.undrain


def _encode_jumped(jumped: Jumped, out: wire.Jumped) -> None:
    out.metric = jumped.metric


def _decode_wave(wave: wire.Wave) -> Wave:
    return Wave(
        LeaseId(checked_name(wave.holder), wave.serial),
        wave.round,
        wave.far_router and checked_name(wave.far_router),
        Adjacency(wave.holder, wave.far_router and checked_name(wave.far_interface)),
        _optional_metric(wave.far_metric),
        wave.held,
        wave.released,
        wave.flushed,
    )


def _decode_echo(echo: wire.Echo) -> Echo:
    confirmations = tuple(
        Confirmation(
            checked_name(each.router),
            each.round,
            each.digest,
            _optional_metric(each.configured_metric),
            _optional_metric(each.floor_metric),
            tuple(map(checked_name, each.neighbors)),
            each.reached,
            _optional_metric(each.metric),
            each.uses_link,
        )
        for each in echo.confirmations
    )
    return Echo(LeaseId(checked_name(echo.holder), echo.serial), confirmations)


def _optional_metric(metric: int) -> int | None:
    return checked_metric(metric) if metric else None


_MAINTENANCE = (
    Kind("wave", Wave, _encode_wave, _decode_wave),
    Kind("echo", Echo, _encode_echo, _decode_echo),
    Kind("jump", Jump, _encode_jump, lambda jump: Jump(jump.undrain)),
    Kind("jumped", Jumped, _encode_jumped, lambda jumped: Jumped(checked_metric(jumped.metric))),
)

from sidestep.protocols.toy.engine import MuteChanged, Prefixes, ToyEngine
from sidestep.speakers.toy.settings import SETTINGS

from sidestep.maintenance.vectors import VectorSteps
from sidestep.peering.codec import Codec
from sidestep.runtime.explainer import Explainer
from sidestep.speakers.sessions import SessionSpeaker

MARK = b"\0"  # No protobuf message begins so.


class ToyCodec(Codec):
    """A real protocol would add its messages to wire.proto, and give `Codec` their kinds."""

    def encode(self, message):
        if isinstance(message, Prefixes):
            return MARK + " ".join(prefix.hex() for prefix in message.prefixes).encode()
        return super().encode(message)

    def decode(self, payload):
        if payload.startswith(MARK):
            return Prefixes(frozenset(map(bytes.fromhex, payload[1:].decode().split())))
        return super().decode(payload)


class ToySpeaker(SessionSpeaker):
    strategy = VectorSteps
    codec = ToyCodec(())

    def __init__(self, checked):
        super().__init__(checked)
        self.engine = ToyEngine(SETTINGS.of(checked.config).mute)
        self.explainer = Explainer()

    def settings_changed(self, old):
        yield MuteChanged(SETTINGS.of(self.checked.config).mute)


SPEAKER = ToySpeaker

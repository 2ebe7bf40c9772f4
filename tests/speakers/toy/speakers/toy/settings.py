from msgspec import Struct

from sidestep.config.protocols import ProtocolSettings


class Toy(Struct, frozen=True):
    mute: bool = False  # Tell the neighbors of no prefix.


class ToySettings(ProtocolSettings[Toy]):
    name = "toy"
    table = Toy


SETTINGS = ToySettings()

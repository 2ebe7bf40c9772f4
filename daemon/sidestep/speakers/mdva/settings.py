"""The `[mdva]` table. docs/configuration.md describes it."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from sidestep.config.protocols import ProtocolSettings
from sidestep.config.schema import Config


class MDVA(Struct, frozen=True):
    multipath: bool = True
    max_stretch: Annotated[float, Meta(ge=1)] = math.inf


class MDVASettings(ProtocolSettings[MDVA]):
    name = "mdva"
    table = MDVA

    def check_unused(self, config: Config) -> None:
        """The table may stay in the file while another protocol is tried."""


SETTINGS = MDVASettings()

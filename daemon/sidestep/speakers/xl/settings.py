"""The `[xl]` table. docs/configuration.md describes it."""

from typing import Annotated

from msgspec import Meta, Struct

from sidestep.config.filters import is_pattern
from sidestep.config.protocols import Checked, ProtocolSettings
from sidestep.config.schema import Config
from sidestep.config.settings import SettingError
from sidestep.errors import SidestepError

MAX_EPSILON = 100


class XL(Struct, frozen=True):
    epsilon: Annotated[float, Meta(ge=0, le=MAX_EPSILON)] = 0.0
    adaptive: bool = False
    multipath: bool = True
    partition: bool = False
    flood: bool = False
    flush_interval: Annotated[float, Meta(ge=0, le=10**7)] = 0.0


class XLSettings(ProtocolSettings[XL]):
    name = "xl"
    table = XL
    fixed = ("multipath", "partition", "flood")

    def check(self, config: Config, keys: tuple[bytes, ...]) -> None:
        if 0 < self.of(config).flush_interval < 1:
            cause = "must be at least 1 second, or 0 for never"
            raise SettingError(("xl", "flush_interval"), cause)

    def check_unused(self, config: Config) -> None:
        """The table may stay in the file while another protocol is tried."""

    def check_change(self, old: Checked, new: Checked) -> None:
        if self.is_leaf(old.config) != self.is_leaf(new.config):
            raise SidestepError("with xl.partition, becoming a leaf or ceasing to needs a restart")

    def is_leaf(self, config: Config) -> bool:
        """With more interfaces, a router would pass for one until its second neighbor came up."""
        peering = [name for name, each in config.interfaces.items() if not each.passive]
        return self.of(config).partition and len(peering) == 1 and not is_pattern(peering[0])


SETTINGS = XLSettings()

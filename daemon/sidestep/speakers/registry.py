"""The protocols that the daemon speaks.

Each is a folder here, whose settings.py defines `SETTINGS`, and whose speaker.py `SPEAKER`. They
are apart so that checking a file does not pay for importing gRPC and pyroute2.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sidestep.config.protocols import Schema

if TYPE_CHECKING:
    from sidestep.runtime.speaker import Speaker

PROTOCOLS = (
    "xl",  # The first is the default.
    "mdva",
    "pathvector",
    "ospf",
)

SCHEMA = Schema([import_module(f"{__package__}.{name}.settings").SETTINGS for name in PROTOCOLS])


def load_speakers() -> "dict[str, type[Speaker]]":
    return {name: import_module(f"{__package__}.{name}.speaker").SPEAKER for name in PROTOCOLS}

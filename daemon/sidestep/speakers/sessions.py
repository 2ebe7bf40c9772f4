"""What the speakers of Sidestep's own protocols share: sessions, and their engines' options."""

from collections.abc import Iterator
from typing import ClassVar

from sidestep.config.schema import Config
from sidestep.peering.codec import Codec
from sidestep.peering.sessions import SessionTransport
from sidestep.peering.transport import Transport, TransportOwner
from sidestep.protocols.catalog import Options, OptionsChanged
from sidestep.protocols.engine import Event
from sidestep.runtime.speaker import Speaker


class SessionSpeaker(Speaker):
    codec: ClassVar[Codec]

    @property
    def dialect(self) -> str:
        """What neighbors must have in common."""
        return self.checked.config.protocol

    def open_transport(self, owner: TransportOwner) -> Transport:
        return SessionTransport(owner, self.checked, self.dialect, self.codec)

    def options(self, config: Config) -> Options:
        return Options(
            reply_timeout=config.timers.reply,
            hold_time=config.timers.hold,
            backups=True,  # The kernel's side leaves them out if they are not wanted.
            forget_after=config.timers.forget,
            max_prefixes=config.limits.prefixes,
            max_routers=config.limits.routers,
        )

    def settings_changed(self, old: Config) -> Iterator[Event]:
        if (options := self.options(self.checked.config)) != self.options(old):
            yield OptionsChanged(options)

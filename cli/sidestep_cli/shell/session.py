"""What a shell remembers between lines."""

import os
from dataclasses import dataclass

import click

from sidestep_cli.target import Target


@dataclass(slots=True)
class Session:
    commands: click.Group  # all that can be typed
    target: Target
    interactive: bool
    configuring: bool = False
    ended: bool = False
    interrupted: bool = False  # by Ctrl-C, which a command may have caught

    def note_interrupt(self, *_: object) -> None:
        self.interrupted = True
        if os.isatty(2):
            os.write(2, b"\n")  # after the terminal's ^C

    def context(self) -> click.Context:
        settings = self.commands.context_settings
        context = click.Context(self.commands, info_name="", obj=self.target, **settings)
        context.meta[__name__] = self
        return context


def current_session() -> Session:
    session: Session = click.get_current_context().meta[__name__]
    return session

"""`sidestep` with no command."""

import signal
import sys

import click

from sidestep_cli.shell.builtins import ShellCommands
from sidestep_cli.shell.session import Session
from sidestep_cli.target import Target


def run_shell(root: click.Group, target: Target) -> int:
    """Offer the commands under `root`, and return the exit status."""
    if target.router is not None:
        target.locate()  # A wrong name is refused now, and not at each command.
    session = Session(
        ShellCommands(root), target, interactive=bool(sys.stdin and sys.stdin.isatty())
    )

    def interrupt(*_: object) -> None:
        session.note_interrupt()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    if not session.interactive:
        from sidestep_cli.shell.script import run_script

        return run_script(session)
    from sidestep_cli.shell.terminal import Terminal

    Terminal(session).run()
    return 0

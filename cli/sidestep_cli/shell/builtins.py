"""The few commands that only make sense in a shell."""

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.output import counted, notice
from sidestep_cli.shell.assistance import explain
from sidestep_cli.shell.session import Session, current_session
from sidestep_cli.target import Target


@click.command()
@click.argument("router")
@click.option("--lab", metavar="NAME", help="Talk to a router of this lab instead.")
def connect(router: str, lab: str | None) -> None:
    """Talk to another router of the lab."""
    session = current_session()
    target = Target(None, router, lab or session.target.lab)
    target.locate()  # A wrong name is refused now, and not at each later command.
    _leave_configuration(session)
    session.target = target


@click.command()
@click.argument("how", required=False, metavar="[terminal]")
def configure(how: str | None) -> None:
    """Enter configuration mode, in which `show` alone shows the candidate."""
    if how and not "terminal".startswith(how):
        raise InputError("configure takes only `terminal`: all clients share one candidate")
    session = current_session()
    session.configuring = True
    if session.interactive:
        notice("Edit with `set` and `delete`, review with `compare`, then `commit` or `discard`.")


@click.command()
def end() -> None:
    """Leave configuration mode."""
    _leave_configuration(current_session())


@click.command("exit")
def exit_() -> None:
    """Leave configuration mode, or else the shell."""
    session = current_session()
    session.ended = not session.configuring
    if session.ended and session.interactive:
        warn_of_changes(session.target)
    _leave_configuration(session)


def _leave_configuration(session: Session) -> None:
    if session.configuring:
        session.configuring = False
        warn_of_changes(session.target)


def warn_of_changes(target: Target) -> None:
    # A script of tools does not pay for gRPC.
    from sidestep_cli.daemon import PROMPT_TIMEOUT, connect
    from sidestep_cli.shell.status import pending_rollback

    try:
        with connect(target, PROMPT_TIMEOUT) as daemon:
            changes = len(daemon.compare())
            rollback = pending_rollback(daemon.latest_commit())
    except SidestepError:
        return
    if changes:
        notice(f"Warning: {counted(changes, 'uncommitted change')}. Use `commit` or `discard`.")
    if rollback:
        notice(f"Warning: {rollback}.")


@click.command("help")
@click.argument("words", nargs=-1, metavar="[COMMAND]...")
@click.pass_context
def help_(context: click.Context, words: tuple[str, ...]) -> None:
    """List the commands, or explain one."""
    explain(context.find_root(), words)


BUILTINS: dict[str, click.Command] = {
    "connect": connect,
    "configure": configure,
    "end": end,
    "exit": exit_,
    "quit": click.Command("quit", callback=exit_.callback, help="The same as exit."),
    "help": help_,
}


class ShellCommands(click.Group):
    """The command line's tree, with the shell's own commands beside it."""

    def __init__(self, root: click.Group) -> None:
        super().__init__(context_settings=root.context_settings)
        self._root = root

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self._root.list_commands(ctx), *BUILTINS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return BUILTINS.get(cmd_name) or self._root.get_command(ctx, cmd_name)

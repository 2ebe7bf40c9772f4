"""The root of the command tree, and the process's entry point."""

import os
import sys
from collections.abc import Sequence

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.commands import ROUTER_COMMANDS, TOOLS, LazyGroup
from sidestep_cli.output import exit_status, notice, os_error_text
from sidestep_cli.target import Target


class _Root(LazyGroup):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as error:
            if error.option_name not in ("--at", "--socket", "--address", "--tls", "--lab"):
                raise
            raise InputError(f"{error.option_name} goes before the command") from None


@click.group(
    cls=_Root,
    modules=TOOLS | ROUTER_COMMANDS,
    invoke_without_command=True,
    subcommand_metavar="[COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--socket", metavar="PATH", help="Talk to the daemon on this Unix socket.")
@click.option(
    "--address", metavar="HOST:PORT", help="Talk to the daemon at this address, with mutual TLS."
)
@click.option(
    "--tls",
    metavar="FOLDER",
    envvar="SIDESTEP_TLS",
    help="For --address: holds ca.pem, client.pem and client.key.  [env: SIDESTEP_TLS]",
)
@click.option("--at", metavar="ROUTER", help="Talk to this router of a lab.")
@click.option("--lab", metavar="NAME", default="default", help="Which lab, for --at and `lab`.")
@click.version_option(package_name="sidestep", message="sidestep %(version)s")
@click.pass_context
def sidestep(
    context: click.Context,
    socket: str | None,
    address: str | None,
    tls: str | None,
    at: str | None,
    lab: str,
) -> None:
    """Take links out of service without looping or dropping a packet.

    With no command, open a shell, or run the commands on standard input.
    """
    if sum(each is not None for each in (socket, address, at)) > 1:
        raise click.UsageError("give only one of --socket, --address and --at")
    context.obj = Target(socket, at, lab, address, tls)
    if context.invoked_subcommand is None:
        from sidestep_cli.shell.start import run_shell

        context.exit(run_shell(sidestep, context.obj))


def run(arguments: Sequence[str]) -> None:
    """Run one command line. It always ends with `SystemExit`, unless its output is lost."""
    try:
        sidestep(arguments, prog_name="sidestep")
    except SidestepError as error:
        notice(str(error))
        sys.exit(exit_status(error))
    except UnicodeEncodeError as error:
        if error.encoding != "utf-8":
            raise
        notice("an argument is not UTF-8 text")
        sys.exit(2)


def main() -> None:
    if shell := os.environ.get("_SIDESTEP_COMPLETE"):
        from sidestep_cli.shell.completion import answer

        answer(sidestep, shell, sys.argv[1:])
        return
    try:
        run(sys.argv[1:])
    except OSError as error:  # Most often the output's disk is full.
        notice(os_error_text(error))
        os._exit(1)  # At an ordinary exit Python would try that output again, and complain.

"""The root of the command tree. A command's module is imported only when it runs."""

import importlib
import os
import sys

import click

from sidestep.errors import InputError, SidestepError
from sidestep_cli.output import notice
from sidestep_cli.target import Target

TOOLS = {  # They need no daemon.
    "demo": "lab.demo",
    "plan": "planning.plan",
    "verify": "planning.verify",
    "survey": "planning.survey",
    "apply": "planning.apply",
    "topology": "planning.topology",
    "lab": "lab.group",
    "sim": "sim.group",
    "policy": "policy.group",
    "completion": "shell.completion",
}
COMMANDS = {
    **TOOLS,
    "show": "show.group",
    "drain": "maintenance.drain",
    "undrain": "maintenance.drain",
    "abort": "maintenance.abort",
    "stop": "maintenance.stop",
    "metric": "config.commit",
    "announce": "config.announce",
    "withdraw": "config.announce",
    "watch": "show.watch",
    "set": "config.candidate",
    "delete": "config.candidate",
    "compare": "config.candidate",
    "validate": "config.candidate",
    "discard": "config.candidate",
    "commit": "config.commit",
    "confirm": "config.commit",
    "rollback": "config.commit",
    "reload": "config.commit",
    "xl": "maintenance.xl",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"sidestep_cli.{COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name, None) or getattr(module, f"{cmd_name}_")
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as error:
            if error.option_name not in ("--at", "--socket", "--address", "--tls", "--lab"):
                raise
            raise InputError(f"{error.option_name} goes before the command") from None


@click.group(
    cls=LazyGroup,
    invoke_without_command=True,
    subcommand_metavar="[COMMAND [ARGS]...]",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--socket", metavar="PATH", help="Talk to the daemon on this Unix socket.")
@click.option("--address", metavar="HOST:PORT", help="Talk to the daemon there, with mutual TLS.")
@click.option(
    "--tls",
    metavar="FOLDER",
    envvar="SIDESTEP_TLS",
    help="For --address: holds ca.pem, client.pem and client.key.  [env: SIDESTEP_TLS]",
)
@click.option("--at", metavar="ROUTER", help="Talk to this router of a lab.")
@click.option("--lab", metavar="NAME", default="default", help="The lab, for --at and `lab`.")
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

        context.exit(run_shell(context.obj))


def main() -> None:
    if shell := os.environ.get("_SIDESTEP_COMPLETE"):
        from sidestep_cli.shell.completion import answer

        answer(sidestep, shell, sys.argv[1:])
        return
    try:
        sidestep(prog_name="sidestep")
    except SidestepError as error:
        notice(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError as error:
        if error.encoding != "utf-8":
            raise
        notice("an argument is not UTF-8 text")
        sys.exit(2)
    except OSError as error:  # Most often the output's disk is full.
        notice(f"{error.filename or 'sidestep'}: {error.strerror or error}")
        os._exit(1)  # At an ordinary exit Python would try that output again, and complain.

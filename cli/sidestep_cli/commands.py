"""Which module holds each command. A command's module is imported only when it is needed."""

import importlib
from collections.abc import Mapping
from typing import Any

import click

TOOLS = {  # These need no daemon.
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
ROUTER_COMMANDS = {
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
    """A group that is given the name of each command's module, within this package."""

    def __init__(self, *arguments: Any, modules: Mapping[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._modules:
            return None
        module = importlib.import_module(f"sidestep_cli.{self._modules[cmd_name]}")
        # A function cannot be called `set` or `list` without hiding Python's own.
        command: click.Command = getattr(module, cmd_name, None) or getattr(module, f"{cmd_name}_")
        return command

"""Building blocks for the commands' options."""

import math
from collections.abc import Callable

import click

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

COMMIT_NUMBER = click.IntRange(1, 2**32 - 1)

yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask first.")


class Real(click.FloatRange):
    """Click's own range lets "nan" through."""

    name = "number"

    def convert(
        self, value: float, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number: float = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("not a number", param, ctx)
        return number


def combined(*options: Decorator) -> Decorator:
    """One decorator that adds all of these options, in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate

"""Which daemon, or which lab, a command is aimed at."""

from typing import NamedTuple

import click

from sidestep.errors import InputError, SidestepError
from sidestep_api import DEFAULT_SOCKET


class Target(NamedTuple):
    socket: str | None
    router: str | None
    lab: str
    address: str | None = None
    tls: str | None = None

    def options(self) -> list[str]:
        """The options that aim another `sidestep` process at this target."""
        given = zip(("socket", "at", "lab", "address", "tls"), self, strict=True)
        return [f"--{name}={value}" for name, value in given if value is not None]

    def locate(self) -> tuple[str, str]:
        """The daemon's socket or address, and what to do if nothing is there."""
        if self.address is not None:
            if not self.tls:
                raise InputError(
                    "--address needs --tls FOLDER, with ca.pem, client.pem and client.key"
                )
            return self.address, "check api.address in that daemon's configuration"
        if self.router is None:
            advice = "start sidestepd, or name a daemon with --socket PATH or --at ROUTER"
            return self.socket or DEFAULT_SOCKET, advice
        from sidestep_lab.netns.lab import Lab  # Only --at pays for this import.

        lab = Lab(self.lab)
        router = lab.blueprint.router(self.router)
        if router.is_peer:
            raise SidestepError(f"{router.name} runs {router.daemon}; reach it with `lab exec`")
        return str(lab.folder.socket(router)), f"start it with `lab restart {router.name}`"


def target_of(context: click.Context) -> Target:
    target = context.find_object(Target)
    assert target
    return target

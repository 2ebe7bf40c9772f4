"""Which daemon, or which lab, a command is aimed at."""

from typing import NamedTuple


class Target(NamedTuple):
    socket: str | None
    router: str | None
    lab: str
    address: str | None = None
    tls: str | None = None

    def options(self) -> list[str]:
        """That aim another `sidestep` at the same."""
        names = ("socket", "at", "lab", "address", "tls")
        return [f"--{k}={value}" for k, value in zip(names, self, strict=True) if value is not None]

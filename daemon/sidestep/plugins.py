"""Finds plugins by name among the installed entry points, ours and a third party's alike."""

from typing import Any

from sidestep.errors import InputError, SidestepError, suggestion


class Plugins:
    """The installed plugins of one kind. Those of "driver" are in the group `sidestep.drivers`."""

    def __init__(self, kind: str) -> None:
        from importlib.metadata import entry_points  # Slow to import, and few commands need it.

        self._kind = kind
        self._entries = {entry.name: entry for entry in entry_points(group=f"sidestep.{kind}s")}
        if not self._entries:
            raise SidestepError(f"no {kind}s are registered; install Sidestep again")

    def names(self) -> list[str]:
        return sorted(self._entries)

    def rename(self, old: str, new: str) -> None:
        """Replace this part of every name."""
        self._entries = {name.replace(old, new): entry for name, entry in self._entries.items()}

    def load(self, name: str) -> Any:
        """Raises InputError for an unknown name, and SidestepError for a broken plugin."""
        kind = self._kind
        if name not in self._entries:
            hint = suggestion(name, self._entries) or f"; the {kind}s are {', '.join(self.names())}"
            raise InputError(f'no {kind} "{name[:60]}"{hint}')
        try:
            return self._entries[name].load()
        except Exception as error:
            raise SidestepError(f'the {kind} "{name}" cannot be loaded: {error}') from error

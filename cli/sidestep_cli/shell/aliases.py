"""Commands as FRR and Junos spell them, translated into ours."""

import re
from collections.abc import Sequence

from sidestep.errors import InputError

# The first that fits is used, and then the line is read again.
ALIASES = {
    "show ip": "show",
    "show ipv6": "show",
    "show ospf neighbors": "show neighbor",
    "show ospf database": "show database",
    "show ospf route": "show route",
    "show ospf interface": "show protocol",
    "show ospf overview": "show protocol",
    "show ospf": "show protocol",
    "show isis adjacency": "show neighbor",
    "show isis neighbors": "show neighbor",
    "show isis database": "show database",
    "show neighbors": "show neighbor",
    "show interfaces": "show neighbor",
    "show running-config": "show config",
    "show configuration": "show config",
    "show system commit": "show commits",
    "show version": "show protocol",
    "show logging": "show history",
    "no": "delete",
    "monitor": "watch",
    "edit": "configure",
}
# For commands that we have no equal of.
ADVICE = {
    "write": "nothing to write: every commit is saved. To apply changes, use `commit`",
    "shutdown": "to take a link out of service without loss, use `drain link NAME`",
    "interface": "there is no interface mode; use `set interfaces NAME ...`",
    "ping": "this shell does not ping; use the system's `ping`, or `sidestep lab ping`",
    "traceroute": "use `show route` for the next hops, or the system's `traceroute`",
}
JUNOS_CONFIRM_MINUTES = 10  # when `commit confirmed` is given no number


def translate(words: Sequence[str]) -> list[str] | None:
    """Our words for a line that names no command of ours, or None. Any word may be abbreviated."""
    if advice := ADVICE.get("write" if words[0] == "wr" else words[0]):
        raise InputError(advice)
    for alias, ours in ALIASES.items():
        foreign = alias.split()
        typed = words[: len(foreign)]
        if len(typed) == len(foreign) and all(typed) and all(map(str.startswith, foreign, typed)):
            return [*ours.split(), *words[len(foreign) :]]
    return None


def translate_arguments(command: str, arguments: list[str]) -> list[str] | None:
    """Our whole line, if `commit` or `rollback` has been given Junos's arguments."""
    if command == "rollback" and arguments[:1] == ["0"]:
        return ["discard", *arguments[1:]]
    if command != "commit":
        return None
    if arguments[:1] == ["check"]:
        return ["validate", *arguments[1:]]
    options, rest = [], list(arguments)
    while rest[:1] in (["confirmed"], ["comment"]):
        if rest.pop(0) == "comment":
            options += ["--comment", *rest[:1]]
            del rest[:1]
        else:
            has_minutes = rest and re.fullmatch(r"[0-9]{1,9}", rest[0])
            minutes = int(rest.pop(0)) if has_minutes else JUNOS_CONFIRM_MINUTES
            options += ["--confirmed", str(60 * minutes)]
    return ["commit", *options, *rest] if options else None

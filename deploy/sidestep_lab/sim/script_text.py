"""Event scripts as text that people can edit. docs/simulator.md describes the format."""

import re
from collections.abc import Iterator
from typing import cast

from sidestep.errors import InputError, suggestion
from sidestep.graph.documents import Document, Place, quoted
from sidestep.graph.names import LinkNames
from sidestep.graph.topology import MAX_METRIC
from sidestep_lab.sim.script import (
    DAY,
    MAX_DAYS,
    MAX_ENTRIES,
    Action,
    Drain,
    Entry,
    Flush,
    RouterChange,
    Script,
    SetCost,
    SetEpsilon,
    SetLink,
    SetRouter,
)
from sidestep_lab.sim.wiring import Wiring
from sidestep_lab.sim.words import Words, as_word

HEADER = "sidestep-script"
VERSION = 1
MAX_EPSILON = 100
AFTERMATH = 60.0  # how long a script that gives no duration goes on after its last event

FORMS = {
    "down": "down A B [parallel N]",
    "up": "up A B [parallel N]",
    "cost": "cost A B METRIC [parallel N] [one-way]",
    "drain": "drain (link A B [parallel N] | router R) [one-step] [force]",
    "undrain": "undrain (link A B [parallel N] | router R) [one-step]",
    "lose": "lose ROUTER",
    "back": "back ROUTER",
    "restart": "restart ROUTER",
    "epsilon": "epsilon E [adaptive] [at ROUTER]",
    "flush": "flush ROUTER",
}


def read_script(document: Document, wiring: Wiring) -> Script:
    reader = _Reader(wiring)
    started = False
    for place, line in document.lines():
        try:
            if words := Words(line):
                if started:
                    reader.line(words, place)
                else:
                    _header(words)
                started = True
        except InputError as error:
            raise place.error(str(error)) from None
    if not started:
        raise InputError(f'{document.name}: the script is empty; begin with "{HEADER} {VERSION}"')
    return reader.finish()


def _header(words: Words) -> None:
    if words.keyword() != HEADER:
        raise InputError(f'not an event script; its first line must be "{HEADER} {VERSION}"')
    words.form = f"{HEADER} {VERSION}"
    if (version := words.take("the version")) != str(VERSION):
        raise InputError(f"the script has version {quoted(version)}; this release reads {VERSION}")
    words.options()


class _Reader:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._names = LinkNames(wiring.topology)
        self._arcs = {arc.link: number for number, arc in enumerate(wiring.arcs)}
        self._duration: float | None = None
        self._entries: list[Entry] = []

    def line(self, words: Words, place: Place) -> None:
        if words.accept(HEADER):
            raise InputError("a second header; to join scripts, keep one header and one duration")
        if words.accept("duration"):
            words.form = "duration SECONDS"
            if self._duration is not None:
                raise InputError("the duration is given twice; remove one")
            self._duration = words.number("the duration in seconds", 0.001, MAX_DAYS * DAY)
            words.options()
            return
        if len(self._entries) == MAX_ENTRIES:
            raise InputError(f"a script can have at most {MAX_ENTRIES:,} events")
        at = words.number("the time in seconds", 0, MAX_DAYS * DAY)
        self._entries.append(Entry(at, self._action(words), str(place)))

    def finish(self) -> Script:
        entries = sorted(self._entries, key=lambda entry: entry.at)
        last = entries[-1].at if entries else 0.0
        if self._duration is not None and last > self._duration:
            raise InputError(
                f"{entries[-1].place}: this is after the duration of {_seconds(self._duration)} s; "
                "raise the duration, or remove the event"
            )
        return Script(self._duration or last + AFTERMATH, tuple(entries))

    def _action(self, words: Words) -> Action:
        verb = words.keyword()
        if verb not in FORMS:
            hint = suggestion(verb[:60], FORMS) or f"; the events are {', '.join(FORMS)}"
            raise InputError(f"no event {quoted(verb)}{hint}")
        words.form = f"TIME {FORMS[verb]}"
        if verb in ("down", "up"):
            ends = _ends(words)
            return SetLink(self._arc(ends, words.options("parallel N")), verb == "up")
        if verb == "cost":
            ends, metric = _ends(words), words.integer("the metric", MAX_METRIC)
            options = words.options("parallel N", "one-way")
            return SetCost(self._arc(ends, options), metric, "one-way" in options)
        if verb in ("drain", "undrain"):
            return self._drain(words, verb == "undrain")
        if verb == "epsilon":
            epsilon = words.number("epsilon", 0, MAX_EPSILON)
            options = words.options("adaptive", "at ROUTER")
            where = self._router(options["at"]) if "at" in options else None
            return SetEpsilon(epsilon, "adaptive" in options, where)
        router = self._router(words.take("the router"))
        words.options()
        if verb == "flush":
            return Flush(router)
        return SetRouter(router, cast(RouterChange, verb))

    def _drain(self, words: Words, undrain: bool) -> Drain:
        flags = ("one-step",) if undrain else ("one-step", "force")
        if words.accept("link"):
            ends = _ends(words)
            options = words.options("parallel N", *flags)
            router, arc = self._router(ends[0]), self._arc(ends, options)
        elif words.accept("router"):
            router, arc = self._router(words.take("the router")), None
            options = words.options(*flags)
        else:
            raise words.error('"link" or "router" is missing')
        return Drain(router, arc, undrain, "one-step" in options, "force" in options)

    def _router(self, name: str) -> int:
        if name not in self._wiring.numbers:
            raise InputError(f"no router {quoted(name)}{suggestion(name, self._wiring.names)}")
        return self._wiring.numbers[name]

    def _arc(self, ends: tuple[str, str], options: dict[str, str]) -> int:
        for name in ends:
            self._router(name)
        parallel = options.get("parallel")
        if parallel is not None and not re.fullmatch("[0-9]{1,9}", parallel):
            raise InputError(f'"parallel" takes a number from 1, not {quoted(parallel)}')
        number = None if parallel is None else int(parallel)
        return self._arcs[self._names.find(*ends, number, '"parallel N"')]


def _ends(words: Words) -> tuple[str, str]:
    return words.take("the first router"), words.take("the second router")


def write_script(script: Script, wiring: Wiring, remark: str = "") -> str:
    names = LinkNames(wiring.topology)
    lines = [f"{HEADER} {VERSION}"]
    if remark:
        lines.append(f"# {remark}")
    lines.append(f"duration {_seconds(script.duration)}")
    lines += (
        f"{_seconds(at)} {describe(action, wiring, names)}" for at, action, _ in script.entries
    )
    return "\n".join(lines) + "\n"


def describe(action: Action, wiring: Wiring, names: LinkNames) -> str:
    """An action as a script has it."""

    def router(number: int) -> str:
        return as_word(wiring.names[number])

    def link(arc: int, *before_parallel: str) -> Iterator[str]:
        yield router(wiring.arcs[arc].source)
        yield router(wiring.arcs[arc].target)
        yield from before_parallel
        if number := names.parallel(wiring.arcs[arc].link):
            yield f"parallel {number}"

    flags: dict[str, bool] = {}
    match action:
        case SetLink(arc, up):
            words = ["up" if up else "down", *link(arc)]
        case SetCost(arc, metric, one_way):
            words = ["cost", *link(arc, str(metric))]
            flags = {"one-way": one_way}
        case Drain(number, port, undrain, one_step, force):
            words = ["undrain" if undrain else "drain"]
            words += ["router", router(number)] if port is None else ["link", *link(port)]
            flags = {"one-step": one_step, "force": force}
        case SetRouter(number, change):
            words = [change, router(number)]
        case SetEpsilon(epsilon, adaptive, where):
            words = ["epsilon", repr(epsilon)]
            if adaptive:
                words.append("adaptive")
            if where is not None:
                words += ["at", router(where)]
        case Flush(number):
            words = ["flush", router(number)]
    return " ".join(words + [flag for flag, is_set in flags.items() if is_set])


def _seconds(seconds: float) -> str:
    """Exactly, so that a replay is the same run."""
    return repr(seconds).removesuffix(".0")

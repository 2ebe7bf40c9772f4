"""Refuses a run that asks of a protocol what it cannot do."""

from sidestep.errors import InputError
from sidestep.protocols.engine import Engine, LinkStateEngine, VectorEngine
from sidestep_lab.sim.interfaces import PacketEngine
from sidestep_lab.sim.script import Drain, Entry, Flush, Script, SetCost, SetEpsilon
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.wiring import Wiring


def require_supported(
    engine: Engine, wiring: Wiring, script: Script, settings: Settings, has_flooding: bool
) -> None:
    """`engine` is a sample of the protocol's. With `has_flooding`, some routers would run `ls`."""
    protocol = settings.protocol
    if not isinstance(engine, LinkStateEngine | VectorEngine) and (drain := script.first(Drain)):
        raise InputError(f'{_place(drain)}: {protocol} cannot drain; use "cost" instead')
    if isinstance(engine, PacketEngine):
        _require_metrics_fit(wiring, script, protocol, engine.max_metric)
        _require_no_epsilon(script, settings)
        needed = f"xl or ls, not {protocol}"
    elif isinstance(engine, LinkStateEngine):
        return
    else:
        needed = f"a link-state protocol, which {protocol} is not"
    if flush := script.first(Flush):
        raise InputError(f"{_place(flush)}: a flush needs {needed}; leave it out")
    if has_flooding or settings.flush_interval:
        option = "--flooding" if has_flooding else "--flush-interval"
        raise InputError(f"{option} needs {needed}; leave the option out")


def _require_metrics_fit(wiring: Wiring, script: Script, protocol: str, most: int) -> None:
    limit = f"{protocol} allows at most {most:,}"
    for arc in wiring.arcs:
        if arc.metric > most:
            link = f'"{wiring.names[arc.source]}" to "{wiring.names[arc.target]}"'
            raise InputError(
                f"{link} has a metric of {arc.metric:,}, and {limit}; scale the metrics down"
            )
    for entry in script.entries:
        if isinstance(entry.action, SetCost) and entry.action.metric > most:
            raise InputError(f"{_place(entry)}: the metric is {entry.action.metric:,}, and {limit}")


def _require_no_epsilon(script: Script, settings: Settings) -> None:
    cause = f"{settings.protocol} is simulated without suppression, and so has no ε"
    if settings.epsilon:
        raise InputError(f"{cause}; leave it out")
    if change := script.first(SetEpsilon):
        raise InputError(f"{_place(change)}: {cause}; leave the event out")


def _place(entry: Entry) -> str:
    return entry.place or "the script"

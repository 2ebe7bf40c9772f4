"""One run's result, as JSON and as text."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from sidestep.graph.names import LinkNames
from sidestep.maintenance.events import Stage
from sidestep_cli.output import counted, print_table, say
from sidestep_cli.sim.options import OSPF_COUNTS
from sidestep_lab.sim.experiment import Result
from sidestep_lab.sim.script_text import describe
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.tables import Quality
from sidestep_lab.sim.wiring import Wiring

Measures = dict[str, float | None]


def measures(result: Result) -> Measures:
    """None is what was not measured."""
    unmeasured = dict.fromkeys(field.name for field in fields(Quality))
    return {
        **result.total._asdict(),
        **{f"busiest_{name}": count for name, count in result.busiest._asdict().items()},
        **(asdict(result.quality) if result.quality else unmeasured),
    }


def finite(values: Mapping[str, float | None]) -> Measures:
    """JSON has no infinity."""
    return {
        name: None if value is None or math.isinf(value) else round(value, 6)
        for name, value in values.items()
    }


def run_as_json(
    result: Result, wiring: Wiring, settings: Settings, model: str | None
) -> dict[str, object]:
    return {
        "protocol": settings.protocol,
        "epsilon": settings.epsilon,
        "adaptive": settings.adaptive,
        "multipath": settings.multipath,
        "stretch_bound": settings.stretch_bound,
        "policy": settings.policy,
        "partition": settings.partition,
        "flooding": result.flooding,
        "flush_interval": settings.flush_interval,
        "infinity": result.infinity,
        "model": model,
        "seed": settings.seed,
        "routers": len(wiring.names),
        "links": len(wiring.arcs) // 2,
        "seconds": round(result.seconds, 3),
        "events": result.events,
        "iterations": result.iterations,
        "busiest_router": result.busiest_router,
        **finite(measures(result)),
        "operations": _operations(result, wiring),
        **({} if result.routes is None else {"routes": result.routes}),
    }


def _operations(result: Result, wiring: Wiring) -> list[dict[str, Any]]:
    names = LinkNames(wiring.topology)
    return [
        {
            "at": round(each.began, 3),
            "event": describe(each.action, wiring, names),
            "done": each.progress.stage is Stage.DONE,
            "steps": len(each.progress.steps),
            "seconds": round((each.ended or each.began) - each.began, 3),
            "detail": each.detail,
        }
        for each in result.operations
    ]


def _heading(result: Result, wiring: Wiring, settings: Settings) -> str:
    """The protocol with its settings, and the size of the network."""
    protocol = settings.protocol
    if settings.epsilon:
        protocol += f", ε = {settings.epsilon:g}"
    if settings.adaptive:
        protocol += " (adaptive)"
    if result.flooding:
        protocol += f", with ls on {counted(len(result.flooding), 'router')}"
    if settings.flush_interval:
        protocol += f", flushed every {settings.flush_interval:g} s"
    if settings.stretch_bound:
        protocol += f", stretch at most {settings.stretch_bound:g}"
    if settings.policy:
        protocol += f", under {settings.policy}"
    size = f"{counted(len(wiring.names), 'router')}, {counted(len(wiring.arcs) // 2, 'link')}"
    if settings.protocol in ("dv", "dbf"):
        size += f", infinity {result.infinity:,}"
    return f"{protocol}: {size}"


def print_run(result: Result, wiring: Wiring, settings: Settings, source: str) -> None:
    say(_heading(result, wiring, settings))
    events = counted(result.events, "event")
    say(f"{events} from {source}, over {result.seconds:,.0f} s, seed {settings.seed}")
    say()
    print_table(
        ("Sent", "Total", "Busiest router"),
        (
            (name.capitalize(), f"{total:,}", f"{most:,}")
            for (name, total), most in zip(
                result.total._asdict().items(), result.busiest, strict=True
            )
        ),
    )
    if settings.protocol == "ospf":
        say(OSPF_COUNTS)
    if result.quality:
        _print_quality(result.quality, bool(settings.policy))
    if operations := _operations(result, wiring):
        say()
        print_table(
            ("At", "Operation", "Steps", "Seconds", "Outcome"),
            (
                (each["at"], each["event"], each["steps"], each["seconds"], _outcome(each))
                for each in operations
            ),
        )
    if result.routes is not None:
        say()
        print_table(
            ("Router", "Destination", "Next hops"),
            (
                (router, destination, ", ".join(hops))
                for router, routes in result.routes.items()
                for destination, hops in routes.items()
            ),
        )


def _outcome(operation: dict[str, Any]) -> str:
    outcome = "done" if operation["done"] else "failed"
    return f"{outcome}: {operation['detail']}" if operation["detail"] else outcome


def _print_quality(quality: Quality, has_policy: bool) -> None:
    say()
    print_table(
        ("Seconds", "Worst pair", "All pairs"),
        (
            ("Looping", f"{quality.looping_max:,.2f}", f"{quality.looping_total:,.2f}"),
            ("Unreachable", f"{quality.unreachable_max:,.2f}", f"{quality.unreachable_total:,.2f}"),
        ),
    )
    say()
    say(
        f"Top-centile stretch: median {quality.stretch_median:.3f}, "
        f"mean {quality.stretch_mean:.3f}, maximum {quality.stretch_max:.3f}"
    )
    say(f"Largest stretch in a quiet state: {quality.max_stretch:.3f}")
    if has_policy:
        say("These count against shortest paths, and so include what the policy forbids.")
    if quality.faulty_quiet_states:
        fault = "a loop" if has_policy else "a loop or an unreachable pair"
        say(f"Quiet states with {fault}: {quality.faulty_quiet_states:,}")

"""The part of a report that an operator works from: each step, and how to undo it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sidestep.graph.names import LinkNames
from sidestep.graph.topology import Topology
from sidestep.planner.explain import Explanation
from sidestep.planner.plan import Step
from sidestep.rollout.runbook import Commands, Runbook
from sidestep_cli.output import counted
from sidestep_cli.report.markup import Markup, join, names, table, tag

MOVERS = 12  # named for each step


class Setting(NamedTuple):
    """One metric that a step changes: that of a link, or of a port and so of all its links."""

    link: int
    router: str
    toward: str
    before: int
    after: int


def settings(start: Topology, steps: Sequence[Step]) -> list[list[Setting]]:
    link_names = LinkNames(start)
    metrics = [link.metric for link in start.links]
    result = []
    for step in steps:
        ports: dict[object, Setting] = {}
        for index, metric in step:
            link, number = start.links[index], link_names.parallel(index)
            if link.lan:
                toward = f"LAN {link.lan}"
            else:
                toward = f"{link.target} #{number}" if number else link.target
            if link.interface:
                toward += f" ({link.interface})"
            setting = Setting(index, link.source, toward, metrics[index], metric)
            ports.setdefault(link.port or index, setting)
            metrics[index] = metric
        result.append(list(ports.values()))
    return result


def forward(
    plan: Sequence[Sequence[Setting]], explanation: Explanation, commands: Runbook | None
) -> Iterator[Markup]:
    advice = "Take the steps in order, and let every router converge after each."
    if any(len({setting.router for setting in step}) < len(step) for step in plan):
        advice += " A router must advertise all its changes of one step together."
    yield tag("p", advice)
    if commands is None:
        emit = tag("code", "--emit VENDOR")
        yield tag("p", "To have the routers' commands here, plan again with ", emit, ".")
    else:
        yield tag("p", f"The commands are for {commands.vendor}.")
    for number, (step, moves) in enumerate(zip(plan, explanation.moves, strict=True), 1):
        moving = f"Next hops change at {counted(len(moves), 'router')}: "
        yield tag(
            "article",
            tag(
                "header",
                tag("h3", f"Step {number} of {len(plan)}"),
                tag("a", "The way back from here", href=f"#undo-{number}"),
            ),
            _work(step, commands.forward[number - 1] if commands else []),
            tag("p", moving, names(list(moves), MOVERS), ".")
            if moves
            else tag("p", "No router changes its next hops."),
            id=f"step-{number}",
        )


def back(plan: Sequence[Sequence[Setting]], commands: Runbook | None) -> Iterator[Markup]:
    yield tag(
        "p",
        "Begin at the last step that was made, and continue to the end of this list. "
        "Let every router converge after each. The network passes through the same states in "
        "reverse, so this is loop-free too; restoring the first metrics at once may not be.",
    )
    for number in range(len(plan), 0, -1):
        undone = [each._replace(before=each.after, after=each.before) for each in plan[number - 1]]
        yield tag(
            "article",
            tag("header", tag("h3", f"Undo step {number}")),
            _work(undone, commands.back[-number] if commands else []),
            id=f"undo-{number}",
        )


def _work(step: Sequence[Setting], commands: Commands) -> Markup:
    rows = (
        (tag("bdi", router), tag("bdi", toward), str(before), tag("b", str(after)))
        for _, router, toward, before, after in step
    )
    blocks = [
        tag(
            "figure",
            tag("figcaption", "On ", tag("bdi", router)),
            tag("pre", join((join(line.split("\t"), "\t") for line in lines), "\n")),
        )
        for router, lines in commands
    ]
    changes = table(("On router", "The link to", "From metric", "To metric"), rows, "settings")
    return tag("div", changes, *([tag("div", *blocks)] if blocks else []), class_="work")

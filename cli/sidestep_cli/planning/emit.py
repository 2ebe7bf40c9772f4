"""A plan as a vendor's commands, for `plan --emit`."""

import re
from collections.abc import Iterator, Sequence

from sidestep.graph.topology import Topology
from sidestep.planner.plan import Step
from sidestep.planner.serial import is_safe_in_any_order, one_at_a_time
from sidestep.rollout.drivers import Driver
from sidestep.rollout.runbook import Commands, Runbook
from sidestep_cli.output import counted, notice


def steps_for(vendor: str, driver: Driver, start: Topology, steps: list[Step]) -> list[Step]:
    """The plan, in a form that is safe in the order in which this vendor's commands take effect."""
    if all(is_safe_in_any_order(start, step, driver.ATOMIC) for step in steps):
        return steps
    serial = one_at_a_time(start, steps)
    notice(
        f"{vendor} advertises each metric as it is typed, so this plan moves one interface at a "
        f"time: {counted(len(serial), 'step')} in place of {len(steps)}."
    )
    return serial


def runbook_lines(runbook: Runbook, comment: str) -> Iterator[str]:
    count = len(runbook.forward)
    for number, commands in enumerate(runbook.forward, 1):
        yield from step_lines(f"Step {number} of {count}", commands, comment)
        yield from (f"{comment} Wait until every router has converged.", "")
    yield from (f"{comment} THE WAY BACK. Do not paste further unless you mean to undo.", "")
    for number, commands in zip(range(count, 0, -1), runbook.back, strict=True):
        yield from step_lines(f"Undo step {number}", commands, comment)
        yield from (f"{comment} Wait until every router has converged.", "")


def step_lines(title: str, commands: Commands, comment: str) -> Iterator[str]:
    for router, lines in commands:
        yield f"{comment} {title}, on {router}"
        yield from lines


def runbook_json(runbook: Runbook) -> dict[str, object]:
    def steps(sequence: Sequence[Commands]) -> list[object]:
        return [[{"router": router, "lines": lines} for router, lines in each] for each in sequence]

    return {
        "vendor": runbook.vendor,
        "forward": steps(runbook.forward),
        "back": steps(runbook.back),
    }


def mention_placeholders(runbook: Runbook) -> None:
    lines = (line for step in runbook.forward for _, lines in step for line in lines)
    if unknown := sorted({word for line in lines for word in re.findall(r"<\S+>", line)}):
        notice(f"The topology does not name these, so fill them in: {' '.join(unknown)}")

"""The steps of a drain, as a table."""

from collections import Counter
from collections.abc import Sequence

from sidestep_api.v1.maintenance_pb2 import Change, Step
from sidestep_cli.output import table


def steps_table(steps: Sequence[Step]) -> list[str]:
    """A row for each step, and a column for each link."""
    changes = [change for step in steps for change in step.changes]
    links = {(change.source, change.target, change.interface) for change in changes}
    parallel = Counter((source, target) for source, target, _ in links)

    def label(change: Change) -> str:
        ends = f"{change.source} -> {change.target}"
        return (
            f"{ends} ({change.interface})" if parallel[change.source, change.target] > 1 else ends
        )

    rows = [{label(change): change.metric for change in step.changes} for step in steps]
    columns = list(dict.fromkeys(link for row in reversed(rows) for link in row))
    return table(
        ("Step", *columns),
        ((number, *(row.get(link, "-") for link in columns)) for number, row in enumerate(rows, 1)),
    )

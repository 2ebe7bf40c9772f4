"""A sweep's runs, averaged and set against `ls`: as tables, CSV and JSON."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from sidestep.errors import printable
from sidestep_cli.output import print_table, say
from sidestep_cli.sim.result import Measures, finite, measures
from sidestep_lab.sim.experiment import Result
from sidestep_lab.sim.settings import Settings
from sidestep_lab.sim.sweep import Job, Outcome

BASELINE = "ls"
RELATIVE = {
    "messages": "Messages",
    "records": "Records",
    "bytes": "Bytes",
    "busiest_messages": "Messages from the busiest router",
    "busiest_records": None,
    "busiest_bytes": None,
    "looping_max": "Time spent looping, for the worst pair",
    "looping_total": None,
    "unreachable_max": "Time spent unreachable, for the worst pair",
    "unreachable_total": None,
}  # each with the title of its table, if it has one


def label(settings: Settings) -> str:
    """A protocol as --protocol names it."""
    tuned = settings.epsilon or settings.protocol == "xl"
    return f"{settings.protocol}:{settings.epsilon:g}" if tuned else settings.protocol


def identity(job: Job) -> dict[str, object]:
    return {
        "network": job.network,
        "routers": len(job.topology.routers),
        "links": len(job.topology.links) // 2,
        "model": job.model,
        "protocol": job.settings.protocol,
        "epsilon": job.settings.epsilon,
    }


@dataclass
class Cell:
    """The runs of one protocol, on one network, under one model."""

    job: Job  # the first of them
    runs: dict[int, Result] = field(default_factory=dict)  # by seed
    error: str = ""  # If any run failed there are no averages, which would flatter the protocol.
    mean: Measures = field(default_factory=dict)
    relative: Measures = field(default_factory=dict)  # None where ls has 0

    @property
    def links(self) -> int:
        return len(self.job.topology.links) // 2


class Summary:
    def __init__(self, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> None:
        self.cells: dict[tuple[str, str, str], Cell] = {}
        for job, outcome in zip(jobs, outcomes, strict=True):
            cell = self.cells.setdefault((job.network, job.model, label(job.settings)), Cell(job))
            if isinstance(outcome, str):
                cell.error = outcome
            else:
                cell.runs[job.settings.seed] = outcome
        self.networks, self.models, self.protocols = (
            list(dict.fromkeys(names)) for names in zip(*self.cells, strict=True)
        )
        for cell in self.cells.values():
            if not cell.error:
                cell.mean = _mean([measures(result) for result in cell.runs.values()])
        for (network, model, _), cell in self.cells.items():
            baseline = self.cells[network, model, BASELINE].mean
            for name in RELATIVE:
                ours, theirs = cell.mean.get(name), baseline.get(name)
                cell.relative[name] = ours / theirs if ours is not None and theirs else None

    def as_json(self) -> list[dict[str, object]]:
        return [
            {
                **identity(cell.job),
                "error": cell.error or None,
                "mean": finite(cell.mean),
                "relative": finite(cell.relative),
                "runs": [
                    {
                        "seed": seed,
                        "events": result.events,
                        "infinity": result.infinity,
                        **finite(measures(result)),
                    }
                    for seed, result in cell.runs.items()
                ],
            }
            for cell in self.cells.values()
        ]

    def as_csv(self) -> str:
        names = list(dict.fromkeys(name for cell in self.cells.values() for name in cell.mean))
        rows = [
            {
                **identity(cell.job),
                "adaptive": cell.job.settings.adaptive and bool(cell.job.settings.epsilon),
                "runs": len(cell.runs),
                **{name: cell.mean.get(name) for name in names},
                **{f"relative_{name}": ratio for name, ratio in cell.relative.items()},
                "error": cell.error,
            }
            for cell in self.cells.values()
        ]
        return csv_text(rows)

    def print_tables(self) -> None:
        for model in self.models:
            for name, title in RELATIVE.items():
                if title and any(cell.mean.get(name) is not None for cell in self.cells.values()):
                    self._print_relative(model, name, title)
            self._print_stretch(model)

    def _print_relative(self, model: str, name: str, title: str) -> None:
        others = [protocol for protocol in self.protocols if protocol != BASELINE]
        timed = name.endswith("_max")

        def row(network: str) -> Iterable[str]:
            own = self.cells[network, model, BASELINE]
            yield from (network, _shown(own, own.mean.get(name), ",.2f" if timed else ",.0f"))
            for protocol in others:
                cell = self.cells[network, model, protocol]
                yield _shown(cell, cell.relative[name], ".2f")

        say()
        say(f"{title}, relative to {BASELINE} ({model} model)")
        header = ("Network", f"{BASELINE} ({'seconds' if timed else 'count'})", *others)
        print_table(header, (list(row(network)) for network in self.networks))

    def _print_stretch(self, model: str) -> None:
        """As in the paper, a protocol whose paths are always the shortest is left out."""
        names = ("stretch_median", "stretch_mean", "stretch_max", "max_stretch")
        rows = [
            (network, protocol, *(_shown(cell, cell.mean[name], ".2f") for name in names))
            for (network, cell_model, protocol), cell in self.cells.items()
            if cell_model == model and cell.mean.get("max_stretch") is not None
            if cell.job.settings.epsilon or any(cell.mean[name] != 1 for name in names)
        ]
        if rows:
            say()
            say(f"Top-centile stretch over pairs ({model} model)")
            print_table(("Network", "Protocol", "Median", "Mean", "Maximum", "When quiet"), rows)


def _mean(runs: Sequence[Measures]) -> Measures:
    """`max_stretch` is a bound that must always hold, so the worst run stands for all."""
    result: Measures = {}
    for name in runs[0]:
        values = [value for run in runs if (value := run[name]) is not None]
        combined = max if name == "max_stretch" else fmean
        result[name] = combined(values) if values else None
    return result


def _shown(cell: Cell, value: float | None, form: str) -> str:
    if cell.error:
        return "failed"
    return "-" if value is None else format(value, form)


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(map(_csv_field, row.values()) for row in rows)
    return text.getvalue()


def _csv_field(value: object) -> object:
    """A spreadsheet would run a name that begins like a formula."""
    if isinstance(value, str):
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return round(value, 6) if isinstance(value, float) else value

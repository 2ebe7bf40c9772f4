"""Trials of a change of costs, as means and distributions: in tables, CSV and JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import ceil
from statistics import fmean

from sidestep_cli.output import print_table, say
from sidestep_cli.sim.result import finite
from sidestep_cli.sim.summary import BASELINE, csv_text, identity, label
from sidestep_lab.sim.cost_model import CostChange
from sidestep_lab.sim.experiment import Result
from sidestep_lab.sim.sweep import Job, Outcome

MEASURES = {
    "convergence_ms": "Time (ms)",
    "messages": "Messages",
    "records": "Records",
    "bytes": "Bytes",
    "looping_ms": "Looping (ms)",
}
QUANTILES = {"min": 0, "p10": 10, "median": 50, "p90": 90, "max": 100}  # percent
BINS = 24
_BARS = "·▁▂▃▄▅▆▇█"


def _measures(result: Result) -> dict[str, float]:
    assert result.quality
    return {
        "convergence_ms": 1000 * result.last_change,
        **result.total._asdict(),
        "looping_ms": 1000 * result.quality.looping_total,
    }


@dataclass
class Series:
    """The trials of one protocol, on one network, with one change."""

    job: Job  # the first of them
    trials: dict[int, dict[str, float] | str] = field(default_factory=dict)  # by seed

    @property
    def error(self) -> str:
        return next((each for each in self.trials.values() if isinstance(each, str)), "")

    def values(self, name: str) -> list[float]:
        """In rising order. Empty if a trial failed, since the rest would flatter the protocol."""
        good = [each[name] for each in self.trials.values() if not isinstance(each, str)]
        return sorted(good) if len(good) == len(self.trials) else []

    def mean(self, name: str) -> float | None:
        return fmean(values) if (values := self.values(name)) else None

    def quantiles(self, name: str) -> dict[str, float]:
        """By nearest rank, so each is the figure of some trial."""
        values = self.values(name)
        ranks = {key: max(1, ceil(len(values) * share / 100)) for key, share in QUANTILES.items()}
        return {key: values[rank - 1] for key, rank in ranks.items() if values}

    def identity(self) -> dict[str, object]:
        assert self.job.change
        return {**identity(self.job), **self.job.change._asdict()}

    def rows(self) -> Iterator[dict[str, object]]:
        for seed, trial in self.trials.items():
            if isinstance(trial, str):
                yield {"seed": seed, **dict.fromkeys(MEASURES), "error": trial}
            else:
                yield {"seed": seed, **finite(trial), "error": None}


class Trials:
    def __init__(self, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> None:
        self.groups: dict[tuple[str, CostChange], dict[str, Series]] = {}  # each by protocol
        for job, outcome in zip(jobs, outcomes, strict=True):
            assert job.change
            group = self.groups.setdefault((job.network, job.change), {})
            series = group.setdefault(label(job.settings), Series(job))
            trial = outcome if isinstance(outcome, str) else _measures(outcome)
            series.trials[job.settings.seed] = trial

    def first_error(self) -> str:
        for (network, change), group in self.groups.items():
            for protocol, series in group.items():
                if series.error:
                    return f"{network}, {change}, {protocol}: {series.error}"
        return ""

    def as_json(self) -> list[dict[str, object]]:
        return [
            {
                **series.identity(),
                "error": series.error or None,
                "mean": finite({name: series.mean(name) for name in MEASURES}),
                "relative": finite({n: _ratio(series, group[BASELINE], n) for n in MEASURES}),
                "quantiles": {name: finite(series.quantiles(name)) for name in MEASURES},
                "runs": list(series.rows()),
            }
            for group in self.groups.values()
            for series in group.values()
        ]

    def as_csv(self) -> str:
        every = [series for group in self.groups.values() for series in group.values()]
        return csv_text([{**each.identity(), **row} for each in every for row in each.rows()])

    def print_tables(self) -> None:
        header = (
            "Measure",
            "Protocol",
            "Mean",
            "Least",
            "10%",
            "Median",
            "90%",
            "Most",
            "Histogram",
        )
        for (network, change), group in self.groups.items():
            say()
            say(f"{network}: {change}")
            print_table(header, (row for name in MEASURES for row in _rows(group, name)))


def span(group: dict[str, Series], name: str) -> tuple[float, float]:
    """The least and the most of any protocol, so that their histograms can be compared."""
    values = [value for series in group.values() for value in series.values(name)]
    return min(values, default=0), max(values, default=0)


def histogram(values: Sequence[float], least: float, most: float) -> list[int]:
    counts = [0] * BINS
    for value in values:
        share = (value - least) / (most - least) if most > least else 0
        counts[min(int(share * BINS), BINS - 1)] += 1
    return counts


def _rows(group: dict[str, Series], name: str) -> Iterator[Sequence[str]]:
    title = MEASURES[name]
    form = ",.2f" if name.endswith("_ms") else ",.0f"
    limits = span(group, name)
    for protocol, series in group.items():
        if series.error:
            yield title, protocol, "failed", *[""] * (len(QUANTILES) + 1)
        else:
            counts = histogram(series.values(name), *limits)
            bars = "".join(_BARS[ceil((len(_BARS) - 1) * each / max(counts))] for each in counts)
            figures = (series.mean(name), *series.quantiles(name).values())
            yield title, protocol, *(format(each, form) for each in figures), bars
        title = ""


def _ratio(series: Series, baseline: Series, name: str) -> float | None:
    ours, theirs = series.mean(name), baseline.mean(name)
    return ours / theirs if ours is not None and theirs else None

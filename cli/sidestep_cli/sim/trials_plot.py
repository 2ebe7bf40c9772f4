"""Trials as a picture: for each network the means, and then each change's distributions."""

from pathlib import Path
from typing import TYPE_CHECKING

from sidestep.errors import InputError, printable
from sidestep_cli.sim.plot import COLORS, drawing
from sidestep_cli.sim.trials import BINS, MEASURES, Series, Trials, histogram, span
from sidestep_lab.sim.cost_model import CostChange

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ROWS = 40
_SHOWN = ("convergence_ms", "messages", "records", "bytes")


def check_rows(networks: int, changes: int) -> None:
    if networks * (changes + 1) > MAX_ROWS:
        raise InputError(
            f"--plot would need {networks * (changes + 1)} rows, and draws at most {MAX_ROWS}; "
            "give fewer networks or changes, or use --csv"
        )


def plot_trials(trials: Trials, path: str) -> None:
    networks: dict[str, dict[CostChange, dict[str, Series]]] = {}
    for (network, change), group in trials.groups.items():
        networks.setdefault(network, {})[change] = group
    count = len(networks) + len(trials.groups)
    with drawing(path, 4 * len(_SHOWN), 2.6 * count + 0.5) as figure:
        rows = iter(figure.subplots(count, len(_SHOWN), squeeze=False))
        for network, groups in networks.items():
            title = printable(Path(network).name)[:24]
            for axes, name in zip(next(rows), _SHOWN, strict=True):
                _means(axes, groups, name)
                axes.set_title(f"{title}: means", fontsize=10)
            for change, group in groups.items():
                for axes, name in zip(next(rows), _SHOWN, strict=True):
                    _distributions(axes, group, name)
                    axes.set_title(f"{title}: {change}", fontsize=10)


def _means(axes: "Axes", groups: dict[CostChange, dict[str, Series]], name: str) -> None:
    protocols = list(next(iter(groups.values())))
    width = 0.85 / len(protocols)
    for index, protocol in enumerate(protocols):
        axes.bar(
            [place - 0.425 + (index + 0.5) * width for place in range(len(groups))],
            [group[protocol].mean(name) or 0 for group in groups.values()],
            width,
            label=protocol,
            color=COLORS[index % len(COLORS)],
        )
    labels = [", ".join(f"{each:g}" for each in change) for change in groups]
    axes.set_xticks(range(len(groups)), labels, fontsize=8, rotation=30 if len(groups) > 4 else 0)
    axes.set(xlabel="alpha, beta, k", ylabel=MEASURES[name])


def _distributions(axes: "Axes", group: dict[str, Series], name: str) -> None:
    least, most = span(group, name)
    edges = [least + (most - least or 1) * step / BINS for step in range(BINS + 1)]
    for index, (protocol, series) in enumerate(group.items()):
        shares = [n / len(series.trials) for n in histogram(series.values(name), least, most)]
        color = COLORS[index % len(COLORS)]
        axes.stairs(shares, edges, label=protocol, color=color, linewidth=1.6)
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel=MEASURES[name], ylabel="Share of trials")

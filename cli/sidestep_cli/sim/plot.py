"""A sweep as a picture: messages relative to `ls`, and against the size of the network."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sidestep.errors import InputError, SidestepError, printable
from sidestep_cli.sim.summary import BASELINE, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
# Okabe and Ito's colors, which people with color blindness can tell apart.
COLORS = ("#666666", "#E69F00", "#CC79A7", "#009E73", "#56B4E9", "#0072B2", "#D55E00", "#F0E442")
_MARKERS = "osD^vP*X"
_HIGHEST_BAR = 2.0  # dv can send many times what ls does, which would flatten all the others.


def check_plot(path: str) -> None:
    """Find what is wrong before the sweep, which may take hours."""
    if importlib.util.find_spec("matplotlib") is None:
        raise SidestepError("--plot needs matplotlib: pip install 'sidestep[plot]'")
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f'--plot "{path}": end the name with {", ".join(SUFFIXES)}')
    if not Path(path).parent.is_dir():
        raise InputError(f'cannot write "{path}": no such folder')
    if Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK):
        raise InputError(f'cannot write "{path}"; choose another name or folder')


@contextmanager
def drawing(path: str, width: float, height: float) -> Iterator["Figure"]:
    """A figure of so many inches, which is then given the legend of its last axes, and saved."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figure = Figure((width, height), layout="constrained")
        yield figure
        handles, labels = figure.axes[-1].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
        try:
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise InputError(f'cannot write "{path}": {error.strerror}') from None


def plot(summary: Summary, path: str) -> None:
    rows = 2 if len(summary.networks) > 1 else 1
    width = min(max(5.5, 0.24 * len(summary.networks) * len(summary.protocols)), 30)
    with drawing(path, width * len(summary.models), 4 * rows) as figure:
        grid = figure.subplots(rows, len(summary.models), squeeze=False, sharey="row")
        for column, model in enumerate(summary.models):
            _bars(grid[0][column], summary, model)
            if rows > 1:
                _growth(grid[1][column], summary, model)


def _bars(axes: "Axes", summary: Summary, model: str) -> None:
    width = 0.85 / len(summary.protocols)
    for index, protocol in enumerate(summary.protocols):
        ratios = [
            summary.cells[network, model, protocol].relative["messages"]
            for network in summary.networks
        ]
        bars = axes.bar(
            [place - 0.425 + (index + 0.5) * width for place in range(len(ratios))],
            [min(ratio or 0, _HIGHEST_BAR) for ratio in ratios],
            width,
            label=protocol,
            color=COLORS[index % len(COLORS)],
        )
        labels = [_bar_label(ratio) for ratio in ratios]
        axes.bar_label(bars, labels, fontsize=8, rotation=90, padding=3)
    names = [printable(Path(network).name)[:24] for network in summary.networks]
    axes.set_xticks(range(len(names)), names)
    axes.axhline(1, color=COLORS[0], linewidth=0.6, linestyle=":")
    axes.margins(y=0.25)
    axes.set(title=f"{model.capitalize()} model", ylabel=f"Messages, relative to {BASELINE}")


def _bar_label(ratio: float | None) -> str:
    if ratio is None:
        return "n/a"
    return f"{ratio:.2f} (cut)" if ratio > _HIGHEST_BAR else f"{ratio:.2f}"


def _growth(axes: "Axes", summary: Summary, model: str) -> None:
    for index, protocol in enumerate(summary.protocols):
        cells = (summary.cells[network, model, protocol] for network in summary.networks)
        points = sorted(
            (len(cell.job.topology.routers), messages / cell.links)
            for cell in cells
            if (messages := cell.mean.get("messages"))
        )
        axes.plot(
            [routers for routers, _ in points],
            [messages for _, messages in points],
            label=protocol,
            color=COLORS[index % len(COLORS)],
            marker=_MARKERS[index % len(_MARKERS)],
        )
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)
    axes.set(xlabel="Routers", ylabel="Messages per link")
    if any(cell.mean.get("messages") for cell in summary.cells.values()):
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(_minor_tick_label)


def _minor_tick_label(value: float, position: float) -> str:
    """Label only 2 and 5 times a power of ten."""
    first_digit = f"{value:e}"[0]
    return f"{value:,g}" if first_digit in "25" else ""

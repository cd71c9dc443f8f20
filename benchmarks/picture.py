"""The README's picture, drawn from the tables of public models in by-model.md."""

import re
from argparse import Namespace
from pathlib import Path

import numpy as np

_TABLES = Path(__file__).with_name("by-model.md")
_PICTURE = Path(__file__).parents[1] / "docs" / "against-highs.png"
_GROUPS = {"real": "tab:blue", "large": "tab:green", "hard": "tab:red"}


def _times(page: str, suite: str) -> np.ndarray:
    """Ours, HiGHS's, and whether HiGHS ended, for each line of the suite's table."""
    table = re.split(rf"Suite `{suite}[` ]", page)[1].partition("| geometric mean")[0]
    lines = [line.strip("| ").split(" | ") for line in table.splitlines() if line.startswith("|")]
    return (
        np.array([(cells[2], cells[5], "none" not in cells[4]) for cells in lines[2:]], object)
        .astype(float)
        .T
    )


def picture(args: Namespace) -> None:
    """Draws docs/against-highs.png from the tables real, large and hard in by-model.md"""
    from matplotlib.figure import Figure

    page, figure = _TABLES.read_text(), Figure((7.5, 4), layout="constrained")
    axes, ends = figure.subplots(), np.array([0.02, 100])
    for factor, label, style in ((1, "as fast as HiGHS", "-"), (4, "4 times faster", ":")):
        axes.plot(ends, ends / factor, style, color="0.6", linewidth=1, label=label)
    for suite, colour in _GROUPS.items():
        ours, theirs, ended = _times(page, suite)
        axes.plot(
            theirs[ended == 1],
            ours[ended == 1],
            "o",
            color=colour,
            label=f"{len(ours)} models of the suite {suite}",
        )
        axes.plot(theirs[ended == 0], ours[ended == 0], ">", color=colour, fillstyle="none")
    axes.plot([], [], ">", color="0.3", fillstyle="none", label="HiGHS was stopped there")
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, ylabel="raylp, seconds")
    axes.set(
        xlabel="the quickest of HiGHS's three solvers, seconds",
        title="Public models on two cores: below the solid line, raylp is faster",
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize="small")
    figure.savefig(_PICTURE, dpi=100)


SUITES = (picture,)

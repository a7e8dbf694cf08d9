"""Scores, Markdown tables and small pictures."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from seisrecon.traces import Array

NORMS = {"l2": "ℓ2", "l1": "ℓ1", "linf": "ℓ∞", "l0": "ℓ0"}  # in the paper's order


@dataclass(frozen=True)
class Outcome:
    """What an experiment measured."""

    caption: str  # the size and settings
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    figure: Figure

    def markdown(self) -> str:
        rule = ["---"] + ["---:"] * (len(self.header) - 1)
        return "\n".join(f"| {' | '.join(row)} |" for row in (self.header, rule, *self.rows))


def snr(truth: Array, estimate: Array) -> float:
    error = float(np.linalg.norm(truth.ravel() - estimate.ravel()))
    return 20 * math.log10(float(np.linalg.norm(truth)) / error) if error else math.inf


def decibels(value: float) -> str:
    return "exact" if value == math.inf else f"{round(value, 1) + 0.0:.1f}"


def panels(rows: int, columns: int, height: float) -> tuple[Figure, Array]:
    figure = Figure(figsize=(9, height), dpi=90, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def show(axes: Axes, image: Array, title: str, limit: float) -> None:
    axes.imshow(image, cmap="gray", vmin=-limit, vmax=limit, aspect="auto")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)


def save_picture(figure: Figure, path: Path) -> None:
    """With a palette of 32 colours, which keeps even a page of noise small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    Image.open(buffer).convert("RGB").quantize(32, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )


def replace_section(page: str, name: str, text: str) -> str:
    """The page with `text` between <!-- name --> and <!-- /name -->."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    found = re.search(f"{re.escape(opening)}.*?{re.escape(closing)}", page, re.DOTALL)
    if found is None:
        raise ValueError(f"the page has no {opening} followed by {closing}")
    return f"{page[: found.start()]}{opening}\n{text.strip()}\n{closing}{page[found.end() :]}"

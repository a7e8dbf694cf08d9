"""How missing sources change the singular values of the two matricizations."""

from dataclasses import dataclass

import numpy as np

from seisrecon.synthetic.damage import keep_mask

from .output import Outcome, panels
from .volumes import Volume

ENERGY = 0.99
# The order of the axes (sx, sy, rx, ry) that puts the named pair on the rows.
LAYOUTS = {"(source x, source y)": (0, 1, 2, 3), "(source x, receiver x)": (0, 2, 1, 3)}


@dataclass(frozen=True)
class Setup:
    sources: int


REDUCED = Setup(21)
FULL = Setup(41)


def run(setup: Setup) -> Outcome:
    volume = Volume.make(setup.sources)
    full = volume.truth.reshape(volume.grid.shape)
    kept = keep_mask(full.shape[:2], 0.5, "random", np.random.default_rng(0))
    cases = {"All sources": full, "Half the sources": full * kept[:, :, None, None]}
    figure, (axes,) = panels(1, 2, 3.5)
    rows = []
    for each, (name, order) in zip(axes, LAYOUTS.items(), strict=True):
        ranks = []
        for label, values in cases.items():
            arranged = values.transpose(order)
            matrix = arranged.reshape(arranged.shape[0] * arranged.shape[1], -1)
            singular = np.linalg.svd(matrix, compute_uv=False)
            energy = np.cumsum(singular.astype(np.float64) ** 2)
            ranks.append(str(np.searchsorted(energy, ENERGY * energy[-1]) + 1))
            each.semilogy(np.arange(len(singular)) + 1, singular / singular[0], label=label)
        rows.append([name, "{} × {}".format(*matrix.shape), *ranks])
        each.set(title=f"Rows: {name}", xlabel="Index", xlim=(0, kept.size), ylim=(1e-4, 1.2))
    axes[0].set_ylabel("Singular value over the largest")
    axes[0].legend()
    return Outcome(
        f"The rank that holds {ENERGY:.0%} of the energy. {volume.label}.",
        ["Rows", "Matrix", *cases],
        rows,
        figure,
    )

"""Keep a trial small beside its job. Kriging's cost goes by the traces that it reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisrecon.methods.kriging import Kriging
from seisrecon.traces import Array
from seisrecon.validation.hiding import Fold, groups_of

READ_SHARE, READ_TRACES = 0.7, (800, 8000)  # of the survey's traces; and the fewest and the most
PROBES, PROBE_GROUPS = 500, 10  # real gaps from which some are taken for their variance
PROBED_SHARE = 0.3  # of the budget


def within_budget(known: Array, folds: Sequence[Fold], samples: int) -> list[Fold]:
    """The folds, scored only on the traces that come cheapest."""
    total, trimmed = sum(len(fold.scored) for fold in folds), []
    for fold in folds:
        budget = _budget(known) * len(fold.scored) / total
        regions = _cheapest(np.delete(known, fold.hidden, 0), known[fold.scored], budget, samples)
        rows = np.sort(np.concatenate(regions))
        trimmed.append(replace(fold, scored=fold.scored[rows], units=fold.units[rows]))
    return trimmed


def probes(known: Array, new: Array, seed: int, samples: int) -> list[Array]:
    """The coordinates of a few groups of real gaps."""
    rng = np.random.default_rng([seed, 2])
    some = new[groups_of(new, np.arange(len(new)), PROBES, PROBE_GROUPS, rng)[0]]
    return [some[rows] for rows in _cheapest(known, some, PROBED_SHARE * _budget(known), samples)]


def _budget(known: Array) -> float:
    return float(np.clip(READ_SHARE * len(known), *READ_TRACES))


def _cheapest(known: Array, wanted: Array, budget: float, samples: int) -> list[Array]:
    """Rows of `wanted`, region by region, until about `budget` traces are read."""
    regions = Kriging().divide(known, wanted, samples)
    regions.sort(key=lambda region: len(region.known) / len(region.targets))
    count = np.searchsorted(np.cumsum([len(region.known) for region in regions]), budget) + 1
    return [region.targets for region in regions[:count]]

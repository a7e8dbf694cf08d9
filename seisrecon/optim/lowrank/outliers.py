"""An ℓ0 ball whose radius is found by testing each residual against those of its own class.

Windows have `screening.residuals`, which looks at each sample's neighbours. A slice may have
hundreds of millions of entries and is tested at every sweep, so here one limit serves a whole class
and the test costs no more than the pass that forms the residual.
"""

from collections.abc import Callable

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.residuals import Projection, free, probes
from seisrecon.optim.lowrank.samples import Factors, Samples, Scales

# From a value for each class to a function that gives a value for each entry of a chunk.
Spread = Callable[[Array], Scales]

FEWEST = 8  # in a class, for its median to be believed
ENOUGH = 1000  # for it to be good to a few percent


def class_medians(moduli: Array, classes: Array, count: int, fewest: int = FEWEST) -> Array:
    """The median of the positive moduli in each class. Small classes borrow from those beside them.

    >>> class_medians(np.array([1.0, 2, 90, 6]), np.array([0, 0, 0, 2]), 3, fewest=1).tolist()
    [2.0, 4.0, 6.0]
    """
    if not moduli.all():
        moduli, classes = moduli[moduli > 0], classes[moduli > 0]
    if not len(moduli):
        return np.zeros(count)
    # Positive floats sort as their bits do, so one sort orders by class and then by size.
    keys = classes.astype(np.int64)
    keys <<= 32
    keys |= moduli.astype(np.float32, copy=False).view(np.int32)
    keys.sort()
    sizes = np.diff(np.searchsorted(keys, np.arange(count + 1) << 32))
    known = np.flatnonzero(sizes >= fewest)
    if not len(known):
        return np.full(count, float(np.median(moduli)))
    middle = (np.cumsum(sizes) - sizes + (sizes - 1) // 2)[known]
    return np.interp(np.arange(count), known, keys[middle].astype(np.int32).view(np.float32))


class OutlierTest:
    """Free the entries whose residual is above `ratio` medians of their class, and above its floor.

    Every sweep tests afresh, so an entry that the model comes to fit is readmitted. A freed entry
    no longer pulls the model toward it, so in the first sweeps the floors are raised by
    `leniency` times themselves, which halves at each test.
    """

    def __init__(self, spread: Spread, floors: Array, ratio: float, leniency: float = 0.0) -> None:
        self.spread, self.floors, self.ratio = spread, floors, ratio
        self.leniency = leniency
        self._classes = spread(np.arange(len(floors), dtype=np.int32))
        self._sample: tuple[list[Array], Array] | None = None

    def __call__(self, samples: Samples, factors: Factors | None) -> Projection:
        chunks, residuals = probes(samples), samples.residuals(factors)
        known = dict(
            zip(chunks, samples.each(lambda i: residuals(chunks[i]), len(chunks)), strict=True)
        )
        picks, classes = self._sample = self._sample or self._pick(chunks)
        some = [known[chunk][0].take(places) for chunk, places in zip(chunks, picks, strict=True)]
        medians = class_medians(np.abs(np.concatenate(some)), classes, len(self.floors))
        floors = self.floors * (1 + self.leniency)
        self.leniency /= 2
        limits = self.spread(np.maximum(self.ratio * medians, floors).astype(np.float32))
        return free(samples, samples.large(factors, limits, 1.0, known))

    def _pick(self, chunks: list[int]) -> tuple[list[Array], Array]:
        """The places in each chunk that the medians are taken from, and all their classes."""
        classes = [np.ravel(self._classes(chunk)).astype(np.int32) for chunk in chunks]
        sizes = np.sum([np.bincount(part, minlength=len(self.floors)) for part in classes], axis=0)
        rng = np.random.default_rng(0)
        picks = [np.flatnonzero(rng.random(len(part)) * sizes[part] < ENOUGH) for part in classes]
        return picks, np.concatenate(list(map(np.take, classes, picks)))

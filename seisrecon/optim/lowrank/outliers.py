"""An ℓ0 ball whose radius is found by testing each residual against those of its own class."""

from collections.abc import Callable

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.residuals import Large, Projection, free, largest
from seisrecon.optim.lowrank.samples import Factors, Samples

SAMPLED = 1 << 17  # residuals from which the medians are taken
FEWEST = 8  # in a class, for its median to be believed


def class_medians(moduli: Array, classes: Array, count: int, fewest: int = FEWEST) -> Array:
    """The median of the positive moduli in each class. Small classes borrow from those beside them.

    >>> class_medians(np.array([1.0, 2, 90, 6]), np.array([0, 0, 0, 2]), 3, fewest=1).tolist()
    [2.0, 4.0, 6.0]
    """
    moduli, classes = moduli[moduli > 0].astype(np.float32), classes[moduli > 0]
    if not len(moduli):
        return np.zeros(count)
    # Positive floats sort as their bits do, so one sort orders by class and then by size.
    keys = np.sort(classes.astype(np.int64) << 32 | moduli.view(np.int32))
    sizes = np.bincount(classes, minlength=count)
    known = np.flatnonzero(sizes >= fewest)
    if not len(known):
        return np.full(count, float(np.median(moduli)))
    middle = (np.cumsum(sizes) - sizes + (sizes - 1) // 2)[known]
    return np.interp(np.arange(count), known, keys[middle].astype(np.int32).view(np.float32))


class OutlierTest:
    """Free the entries whose residual is above `ratio` medians of their class, and above its floor.

    `classes` maps flat indices to classes. Every sweep tests afresh, so an entry that the model
    comes to fit is readmitted.
    """

    def __init__(self, classes: Callable[[Array], Array], floors: Array, ratio: float) -> None:
        self.classes, self.floors, self.ratio = classes, floors, ratio
        self._lowest = ratio * float(floors.min())

    def __call__(self, samples: Samples, factors: Factors | None) -> Projection:
        stride = samples.count // SAMPLED * 2 + 1
        floor = max(float(self.floors.min()), self._lowest / 3)

        def measure(chunk: int) -> tuple[Large, Array, Array]:
            residual, filling = samples.residual(chunk, factors)
            moduli = np.abs(residual)
            index = np.arange(chunk * 7919 % stride, len(moduli), stride)
            index = index[moduli[index] > 0]
            large = largest(residual, moduli, floor, filling)
            return large, index + samples.starts[chunk], moduli[index]

        found, index, moduli = zip(*samples.each(measure), strict=True)
        classes = self.classes(np.concatenate(index))
        medians = class_medians(np.concatenate(moduli), classes, len(self.floors))
        limits = np.maximum(self.ratio * medians, self.floors)
        self._lowest = float(limits.min())
        places = np.concatenate([f.index + s for f, s in zip(found, samples.starts, strict=True)])
        chosen = np.concatenate([f.moduli for f in found]) > limits[self.classes(places)]
        ends = np.cumsum([len(f.index) for f in found])
        return free(samples, list(found), np.split(chosen, ends[:-1]), 0.0)

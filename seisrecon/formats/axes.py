"""Between an array's own axes and the canonical grid.

Arrays here always have a last canonical dimension for the samples, which a slice's file lacks.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.traces import Array, Positions

SPATIAL = ("sx", "sy", "rx", "ry", "mx", "my", "hx", "hy")
LONGEST_AXIS = 10**7  # an axis's coordinates, and a trace, are held whole
Box = tuple[slice, ...]


def canonical_names(spatial: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The grid's axes, and which of them each given axis becomes; ValueError if they are no grid.

    >>> canonical_names(["ry", "rx"])
    (('sx', 'sy', 'rx', 'ry'), ('ry', 'rx'))
    >>> canonical_names(["mx"])
    (('mx', 'my'), ('my',))
    """
    letters = {name[0] for name in spatial}
    if not any(letters <= set(pair) for pair in ("sr", "sh", "mh")) or not letters:
        raise ValueError("sources go with receivers or offsets, and midpoints with offsets")
    if letters == {"m"}:
        return ("mx", "my"), tuple(spatial) if len(spatial) == 2 else ("my",)
    pair = ("m" if "m" in letters else "s", "h" if "h" in letters else "r")
    if len({name[1] for name in spatial}) == 1:
        return tuple(f"{letter}x" for letter in pair), tuple(f"{name[0]}x" for name in spatial)
    return tuple(letter + direction for letter in pair for direction in "xy"), tuple(spatial)


@dataclass(frozen=True)
class ArrayOrder:
    """The order in which an array's axes hold a grid's cells and samples."""

    axes: tuple[str, ...]  # the array's own names
    dimensions: tuple[int, ...]  # the canonical dimension of each
    full_shape: tuple[int, ...]  # canonical: the grid's shape, then the samples

    @classmethod
    def of(cls, axes: Sequence[str], grid: Grid, samples: int) -> "ArrayOrder":
        """ValueError unless these axes can hold the grid."""
        spatial = [name for name in axes if name != "t"]
        names, placed = canonical_names(spatial)
        if names != grid.names or any(a.count > 1 and a.name not in placed for a in grid.axes):
            raise ValueError(f"the axes {axes} cannot hold the grid {grid.names}")
        where = dict(zip(spatial, map(names.index, placed), strict=True)) | {"t": len(names)}
        return cls(tuple(axes), tuple(where[name] for name in axes), (*grid.shape, samples))

    @classmethod
    def for_output(
        cls, axes: Sequence[str], grid: Grid, samples: int, is_slice: bool
    ) -> "ArrayOrder":
        """The input's axes if they still hold the grid; or else the fewest canonical ones."""
        time = () if is_slice else ("t",)
        choices = [tuple(axes)] if axes and ("t" in axes) != is_slice else []
        for size in range(1, len(grid.names) + 1):
            choices += [(*names, *time) for names in itertools.combinations(grid.names, size)]
        for choice in choices:
            try:
                return cls.of(choice, grid, samples)
            except ValueError:
                continue
        raise ValueError(f"{grid.names} is not a canonical grid")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.full_shape[d] for d in self.dimensions)

    @property
    def is_canonical(self) -> bool:
        """Whether cells lie in the array in their own order."""
        long = [d for d in self.dimensions if self.full_shape[d] > 1]
        return long == sorted(long)

    def without_time(self) -> "ArrayOrder":
        """The order of a mask, which has one value for each trace."""
        kept = [i for i, name in enumerate(self.axes) if name != "t"]
        axes, dimensions = (self.axes[i] for i in kept), (self.dimensions[i] for i in kept)
        return ArrayOrder(tuple(axes), tuple(dimensions), (*self.full_shape[:-1], 1))

    def chunks(self, items: int) -> tuple[int, ...]:
        """A chunk of about this many items, which cells written in order fill one at a time."""
        lengths = []
        for length in reversed(self.full_shape):
            count = math.ceil(length / max(1, items))
            lengths.append(math.ceil(length / count))
            items //= length
        return tuple(lengths[::-1][d] for d in self.dimensions)

    def later(self, box: Box, samples: int) -> Box:
        """The box, moved along the time axis if there is one."""
        return tuple(
            slice(side.start + samples, side.stop + samples) if name == "t" else side
            for name, side in zip(self.axes, box, strict=True)
        )

    def views(self, start: int, block: Array) -> Iterator[tuple[Box, Array]]:
        """For a contiguous block of cells from `start`: boxes of the array, and views to match."""
        absent = [d for d in range(len(self.full_shape)) if d not in self.dimensions]
        unused, done = tuple(range(len(self.dimensions), len(self.full_shape))), 0
        for spatial in boxes(start, start + len(block), self.full_shape[:-1]):
            box = (*spatial, slice(0, self.full_shape[-1]))
            shape = [side.stop - side.start for side in box]
            cells = math.prod(shape[:-1])
            view = block[done : done + cells].reshape(shape).transpose(*self.dimensions, *absent)
            yield tuple(box[d] for d in self.dimensions), view.squeeze(unused)
            done += cells


def boxes(start: int, stop: int, shape: Sequence[int]) -> Iterator[Box]:
    """Cover a range of flat C-order indices with a few boxes, in order."""
    strides = [math.prod(shape[d + 1 :]) for d in range(len(shape))]
    while start < stop:
        index = [start // stride % length for stride, length in zip(strides, shape, strict=True)]
        d = next(d for d, s in enumerate(strides) if start % s == 0 and s <= stop - start)
        count = min((stop - start) // strides[d], shape[d] - index[d])
        yield (
            *(slice(i, i + 1) for i in index[:d]),
            slice(index[d], index[d] + count),
            *(slice(0, length) for length in shape[d + 1 :]),
        )
        start += count * strides[d]


def axis_positions(grid: Grid, cells: Array) -> Positions:
    """Where cells lie if the grid's axes are the map's."""
    index = np.unravel_index(cells, grid.shape)
    first, offset = np.zeros((2, len(cells), 2))
    lines = {}
    if grid.kind == "stack":
        first = np.stack([a.positions[i] for a, i in zip(grid.axes, index, strict=True)], axis=1)
        lines = {"inline": index[0] + 1, "crossline": index[1] + 1}
    else:
        for d in range(grid.directions):
            first[:, d] = grid.axes[d].positions[index[d]]
            offset[:, d] = grid.offsets(d)[index[d], index[grid.directions + d]]
        if grid.names[:2] == ("mx", "my"):
            lines = {"inline": index[0] + 1, "crossline": index[1] + 1}
    source = first if grid.names[0] == "sx" else first - offset / 2
    return Positions(source, source + offset, source + offset / 2, lines)

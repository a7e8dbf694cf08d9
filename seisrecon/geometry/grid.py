"""The regular grid that traces are reconstructed on."""

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from seisrecon.traces import Array


class Axis(BaseModel):
    """Evenly spaced positions along one direction of the survey's own frame."""

    model_config = ConfigDict(frozen=True)

    name: Literal["sx", "sy", "rx", "ry", "mx", "my", "hx", "hy"]
    count: int
    origin: float = 0.0
    step: float = 1.0

    @property
    def positions(self) -> Array:
        return self.origin + self.step * np.arange(self.count)


class Grid(BaseModel):
    """Two or four axes. The first half count ensembles and the second half their channels.

    | Axes                            | Data                                       |
    | sx, rx  or  sx, sy, rx, ry      | a fixed spread; one gather has one source  |
    | sx, hx  or  sx, sy, hx, hy      | a rolling spread                           |
    | mx, hx  or  mx, my, hx, hy      | binned by midpoint and offset              |
    | mx, my                          | post-stack; a line has one mx              |

    A cell is a flat C-order index: ensemble * channels + channel.
    """

    model_config = ConfigDict(frozen=True)

    axes: tuple[Axis, ...]
    # For a rolling spread over fixed stations: per direction, what each source adds to the
    # offset axis, under half a step, because sources need not stand on stations.
    offset_shifts: tuple[tuple[float, ...], ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def directions(self) -> int:
        return len(self.axes) // 2

    @property
    def ensemble_shape(self) -> tuple[int, ...]:
        return self.shape[: self.directions]

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return self.shape[self.directions :]

    @property
    def ensembles(self) -> int:
        return math.prod(self.ensemble_shape)

    @property
    def channels(self) -> int:
        return math.prod(self.channel_shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def kind(self) -> Literal["gather", "shots", "binned", "stack"]:
        if self.names == ("mx", "my"):
            return "stack"
        if self.ensembles == 1:
            return "gather"
        return "shots" if self.names[0] == "sx" else "binned"

    def offsets(self, direction: int) -> Array:
        """Receiver minus source along one direction, as (ensembles along it, channels along it)."""
        ensemble, channel = self.axes[direction], self.axes[self.directions + direction]
        shifts = np.zeros(ensemble.count)
        if self.kind == "stack":
            return np.zeros((ensemble.count, channel.count))
        if channel.name[0] == "r":
            shifts = -ensemble.positions
        elif self.offset_shifts:
            shifts = np.array(self.offset_shifts[direction])
        return shifts[:, None] + channel.positions

    def distances(self, ensembles: Array) -> Array:
        """The absolute offset of every channel of these ensembles, as (ensembles, channels)."""
        index = np.unravel_index(ensembles, self.ensemble_shape)
        parts = [self.offsets(d)[i].astype(np.float32) for d, i in enumerate(index)]
        if len(parts) == 1:
            return np.abs(parts[0])
        squares = parts[0][:, :, None] ** 2 + parts[1][:, None, :] ** 2
        return np.sqrt(squares).reshape(len(index[0]), self.channels)

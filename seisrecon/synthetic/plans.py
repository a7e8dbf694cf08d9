"""The preplot, or planned stations, of each kind of survey. Points are x + iy, in metres."""

from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Axis, Grid
from seisrecon.traces import Array

DEFAULT_COUNTS = {  # of sources and of receivers
    "gather": (1, 120),
    "line": (48, 48),
    "3d": (11, 21),
    "orthogonal": (24, 24),
    "towed": (48, 48),
    "streamer": (24, 16),
    "nodes": (25, 1),
}
STATIONS_PER_LINE = 4  # between neighbouring lines of an orthogonal survey
SAIL_LINES, CABLES = 3, 4
FEATHER = 5.0  # degrees, at most


@dataclass(frozen=True, eq=False)
class Pegs:
    """A shot's receivers are `rolls + spread`, with x along the cable turned by `feather`."""

    grid: Grid | None  # None where sources and receivers do not fill grids
    sources: Array  # (shots,)
    spread: Array  # (channels,)
    rolls: Array  # (shots,) how far the spread has moved
    feather: Array | None = None  # (shots,) unit vectors; None where receivers stand on the ground

    @property
    def centre(self) -> complex:
        return complex(self.rolls.mean() + self.spread.mean())

    @property
    def reach(self) -> float:
        """The longest offset to a corner of the spread."""
        xs, ys = ((part.min(), part.max()) for part in (self.spread.real, self.spread.imag))
        corners = [complex(x, y) for x in xs for y in ys]
        return float(np.abs((self.rolls - self.sources)[:, None] + corners).max())

    def receivers(self, shots: Array) -> Array:
        spread = self.spread
        if self.feather is not None:
            spread = self.feather[shots, None] * spread.real + 1j * spread.imag
        return self.rolls[shots, None] + spread


def plan(kind: str, sources: int | None, receivers: int | None) -> Pegs:
    sources, receivers = _counts(kind, sources, receivers)
    special = {"orthogonal": _orthogonal, "streamer": _streamer, "towed": _towed, "nodes": _nodes}
    if kind in special:
        return special[kind](sources, receivers)
    # Sources stand on stations, about the spread's centre; a gather is shot off its end.
    station = 25.0 if kind == "3d" else 12.5
    stride = max(1, (receivers - 1) // max(sources - 1, 1))
    first = -4 if kind == "gather" else (receivers - 1 - stride * (sources - 1)) // 2
    source = Axis(name="sx", count=sources, origin=first * station, step=stride * station)
    return _fixed(source, Axis(name="rx", count=receivers, step=station), is_area=kind == "3d")


def _counts(kind: str, sources: int | None, receivers: int | None) -> tuple[int, int]:
    """On a line and in 3D the sources span the spread, so either count gives the other."""
    default_sources, default_receivers = DEFAULT_COUNTS[kind]
    if kind not in ("line", "3d"):
        return sources or default_sources, receivers or default_receivers
    ratio = 2 if kind == "3d" else 1
    if receivers is None:
        receivers = default_receivers if sources is None else ratio * (sources - 1) + 1
    return sources or (receivers - 1) // ratio + 1, receivers


def _fixed(source: Axis, receiver: Axis, is_area: bool) -> Pegs:
    sides = [
        (axis, axis.model_copy(update={"name": axis.name[0] + "y"})) if is_area else (axis,)
        for axis in (source, receiver)
    ]
    sources, spread = (_points(*axes) for axes in sides)
    return Pegs(Grid(axes=sides[0] + sides[1]), sources, spread, np.zeros_like(sources))


def _nodes(sources: int, receivers: int) -> Pegs:
    """A carpet of shots, with each node in the middle of its own square of the sea floor."""
    source = Axis(name="sx", count=sources, step=25.0)
    step = max(sources - 1, 1) * source.step / receivers
    return _fixed(source, Axis(name="rx", count=receivers, origin=step / 2, step=step), True)


def _towed(sources: int, receivers: int) -> Pegs:
    """The cable starts at the gun, so that the near offsets have a truth."""
    source = Axis(name="sx", count=sources, step=25.0)
    offset = Axis(name="hx", count=receivers, origin=-12.5 * (receivers - 1), step=12.5)
    shots = _points(source)
    return Pegs(Grid(axes=(source, offset)), shots, _points(offset), shots, np.ones_like(shots))


def _streamer(sources: int, receivers: int) -> Pegs:
    """Two guns fire in turn, and the cables swing slowly, each sail line in its own way."""
    line, shot = np.indices((SAIL_LINES, sources)).reshape(2, -1)
    boat = 25.0 * shot + 25j * CABLES * line
    cables = 50j * (np.arange(CABLES) - (CABLES - 1) / 2)
    spread = (cables[:, None] - 50 - 25.0 * np.arange(receivers)).ravel()
    feather = np.exp(1j * np.radians(FEATHER) * np.sin(shot / 20 + 2.4 * line))
    return Pegs(None, boat + 12.5j * (-1) ** shot, spread, boat, feather)


def _orthogonal(sources: int, receivers: int) -> Pegs:
    """Source lines run along y and receiver lines along x, crossing between stations."""
    station = 25.0
    gap = STATIONS_PER_LINE * station
    source_lines, receiver_lines = (-(-n // STATIONS_PER_LINE) for n in (sources, receivers))
    corners = (gap * np.arange(source_lines)[:, None] + 1j * station * np.arange(sources)).ravel()
    along = station * (np.arange(receivers) - (receivers - 1) // 2)
    across = gap * (np.arange(receiver_lines) - (receiver_lines - 1) // 2)
    rolls = corners.real + 1j * gap * (corners.imag // gap)
    spread = (1j * across[:, None] + along).ravel()
    return Pegs(None, corners + station * (0.5 + 0.5j), spread, rolls)


def _points(x: Axis, y: Axis | None = None) -> Array:
    return (x.positions[:, None] + 1j * (np.zeros(1) if y is None else y.positions)).ravel()

"""An orthogonal land survey with holes, of any size, and the bins that it is wanted in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import segyio
from scipy.spatial import KDTree
from scoring.earths import DT, FaultedEarth
from scoring.jobs import CORNER, Records, snr, write_segy
from scoring.modelled import lattice

from seisrecon.synthetic.earth import Earth
from seisrecon.synthetic.surveys import SyntheticSurvey, make_survey
from seisrecon.traces import Array

STATION, LINE, REACH = 30.0, 150.0, 450.0  # metres
BIN, TILE = STATION / 2, 2 * LINE
TILES = (-TILE, 0.0, TILE)
MARGIN = 150.0  # the bins this near the edge are not scored
SCORED = 4000
TRACES_PER_SQUARE_METRE = 0.0235  # far from the edges
SECOND = 250  # samples
BINS = (
    f"--regularize --bin-by midpoint-offset --grid-angle 0 --bin-spacing {BIN} "
    f"--bin-origin {CORNER.real},{CORNER.imag} --offset-spacing {TILE}"
)
OPTIONS = f"{BINS} --offset-range {-TILE},{TILE},{-TILE},{TILE}"


class MutedEarth(FaultedEarth):
    """Without its direct wave, which processors mute before moveout and which the peers need."""

    def arrivals(self, source: Array, receiver: Array) -> Iterator[tuple[Array, Array]]:
        return islice(super().arrivals(source, receiver), 1, None)


@dataclass(frozen=True)
class Land:
    """Points are x + iy, in metres from the survey's corner."""

    side: float = 900.0
    samples: int = SECOND

    @classmethod
    def of_about(cls, traces: int, samples: int) -> "Land":
        """The side has a margin, since shots near an edge lack part of their patch."""
        side = math.sqrt(traces / TRACES_PER_SQUARE_METRE) + REACH / 3
        return cls(STATION * round(side / STATION), samples)

    @cached_property
    def model(self) -> SyntheticSurvey:
        """A longer record repeats the first second, so that it has as many events in each."""
        samples = min(self.samples, SECOND)
        earth = Earth.draw(samples * DT, REACH * 2**0.5, self.side * (0.5 + 0.5j), seed=0)
        survey = make_survey("gather", samples=samples, peak_hertz=20)
        return replace(survey, earth=MutedEarth(**vars(earth)))

    @cached_property
    def stations(self) -> tuple[Array, KDTree]:
        """Sources as rows of x and y, and receivers. Obstacles and chance take a third of shots."""
        rng = np.random.default_rng(1)
        pegs, lines = np.arange(0, self.side + 1, STATION), np.arange(0, self.side + 1, LINE)
        obstacles = KDTree(rng.uniform(0, self.side, (math.ceil(4 * (self.side / 900) ** 2), 2)))

        def surveyed(points: Array, fraction: float, clearance: float) -> Array:
            rows = points.view(float).reshape(-1, 2) + rng.normal(0, 3, (len(points), 2))
            is_clear = obstacles.query(rows)[0] > clearance
            return rows[is_clear & (rng.random(len(rows)) < fraction)].round(2)

        sources = surveyed(lattice(lines, pegs[:-1]) + BIN * (1 + 1j), 0.75, 80)
        return sources, KDTree(surveyed(lattice(pegs, lines), 0.9, 40))

    def at(self, source: Array, receiver: Array) -> Records:
        values = self.model.record(source, receiver)
        return Records(source, receiver, np.tile(values, max(self.samples // SECOND, 1)))

    def shots(self, rows: slice = slice(None)) -> Records:
        sources, receivers = self.stations
        patches = receivers.query_ball_point(sources[rows], REACH, p=np.inf, return_sorted=True)
        source = sources[rows].repeat([len(patch) for patch in patches], axis=0)
        return self.at(source @ [1, 1j], receivers.data[np.concatenate(patches)] @ [1, 1j])

    def scored(self) -> Records:
        """A sample of the inner bins."""
        inner = np.arange(MARGIN, self.side - MARGIN + 1, BIN)
        rng = np.random.default_rng(2)
        midpoint = rng.choice(lattice(inner, inner), SCORED)
        offset = rng.choice(lattice(TILES, TILES), SCORED)
        return self.at(midpoint - offset / 2, midpoint + offset / 2)

    def write(self, path: Path) -> None:
        sources, receivers = self.stations
        count = receivers.query_ball_point(sources, REACH, p=np.inf, return_length=True).sum()
        parts = (self.shots(slice(first, first + 50)) for first in range(0, len(sources), 50))
        write_segy(path, int(count), DT, parts)

    def snr_of(self, path: Path) -> float:
        """On a random sample of the file's inner traces."""
        with segyio.open(path, ignore_geometry=True) as file:
            rows = np.unique(np.random.default_rng(2).integers(file.tracecount, size=SCORED))
            scalar, *words = (file.attributes(byte)[rows] for byte in (71, 73, 77, 81, 85))
            values = np.array([file.trace[int(row)].copy() for row in rows])
        sx, sy, rx, ry = np.array(words) * np.maximum(abs(scalar), 1.0) ** np.sign(scalar)
        truth = self.at(sx + 1j * sy - CORNER, rx + 1j * ry - CORNER)
        from_centre = truth.midpoint - self.side * (0.5 + 0.5j)
        inner = np.maximum(abs(from_centre.real), abs(from_centre.imag)) <= self.side / 2 - MARGIN
        return snr(truth.values[inner], values[inner])

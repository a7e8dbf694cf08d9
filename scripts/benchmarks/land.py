"""An orthogonal land survey with holes, and the bins that it is wanted in."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from seisrecon.formats import open_reader, open_writer
from seisrecon.formats.base import FileLayout
from seisrecon.formats.headers.words import COORDINATE_SCALAR, COORDINATES, HEADER_BYTES
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.synthetic.earth import Earth
from seisrecon.synthetic.surveys import SyntheticSurvey, make_survey
from seisrecon.traces import Array

STATION, LINE, REACH = 30.0, 150.0, 450.0  # metres
BIN, TILE = STATION / 2, 2 * LINE
TILES = (-TILE, 0.0, TILE)
CORNER = 400_000 + 5_000_000j
MARGIN = 150.0  # the bins this near the edge are not scored
SCORED = 4000
OPTIONS = (
    f"--regularize --bin-by midpoint-offset --grid-angle 0 --bin-spacing {BIN} --offset-spacing "
    f"{TILE} --bin-origin {CORNER.real},{CORNER.imag} --offset-range {-TILE},{TILE},{-TILE},{TILE}"
)


def lattice(x: Array, y: Array) -> Array:
    return (np.asarray(x)[:, None] + 1j * np.asarray(y)).ravel()


@dataclass(frozen=True)
class Land:
    """Points are complex, in metres from the survey's corner."""

    side: float = 900.0
    samples: int = 250

    @cached_property
    def model(self) -> SyntheticSurvey:
        """A longer record repeats the first second, so that it has as many events in each."""
        earth = Earth.draw(1.0, REACH * 2**0.5, self.side * (0.5 + 0.5j), seed=0)
        return replace(make_survey("gather", samples=250, peak_hertz=20), earth=earth)

    @property
    def velocities(self) -> list[tuple[float, float]]:
        earth = self.model.earth
        return [(0.12, earth.speed), *((each.time, each.speed) for each in earth.reflectors)]

    @cached_property
    def stations(self) -> tuple[Array, Array]:
        """Each trace's source and receiver. Obstacles and bad luck take a third of the shots."""
        rng = np.random.default_rng(1)
        pegs, lines = np.arange(0, self.side + 1, STATION), np.arange(0, self.side + 1, LINE)
        obstacles = rng.uniform(0, self.side, (round(4 * (self.side / 900) ** 2), 2)) @ [1, 1j]

        def surveyed(points: Array, share: float, clearance: float) -> Array:
            points = points + rng.normal(0, 3, (len(points), 2)) @ [1, 1j]
            is_clear = np.abs(points[:, None] - obstacles).min(axis=1) > clearance
            return points[is_clear & (rng.random(len(points)) < share)].round(2)

        sources = surveyed(lattice(lines, pegs[:-1]) + BIN * (1 + 1j), 0.75, 80)
        receivers = surveyed(lattice(pegs, lines), 0.9, 40)
        offsets = receivers - sources[:, None]
        shot, station = np.nonzero(np.maximum(abs(offsets.real), abs(offsets.imag)) <= REACH)
        return sources[shot], receivers[station]

    @cached_property
    def scored(self) -> tuple[Array, Array]:
        """The midpoints and offsets of a sample of the bins."""
        inner = np.arange(MARGIN, self.side - MARGIN + 1, BIN)
        rng = np.random.default_rng(2)
        return rng.choice(lattice(inner, inner), SCORED), rng.choice(lattice(TILES, TILES), SCORED)

    def traces(self, source: Array, receiver: Array) -> Array:
        return np.tile(self.model.record(source, receiver), self.samples // 250)

    def write(self, path: Path) -> None:
        source, receiver = self.stations
        sampling = replace(self.model.sampling, count=self.samples)
        with open_writer(path, FileLayout(len(source), sampling, None), WriteOptions()) as writer:
            for rows in np.array_split(np.arange(len(source)), len(source) // 4096 + 1):
                headers = np.zeros((len(rows), HEADER_BYTES), np.uint8)
                COORDINATE_SCALAR.put(headers, -100)
                for role, points in (("source", source[rows]), ("receiver", receiver[rows])):
                    COORDINATES[f"{role}_x"].put(headers, np.rint(100 * (points + CORNER).real))
                    COORDINATES[f"{role}_y"].put(headers, np.rint(100 * (points + CORNER).imag))
                values = self.traces(source[rows], receiver[rows])
                writer.write(values, headers, np.ones(len(rows), bool))

    def snr(self, estimate: Array) -> float:
        midpoint, offset = self.scored
        truth = self.traces(midpoint - offset / 2, midpoint + offset / 2)
        return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - estimate)))

    def snr_of(self, path: Path) -> float:
        midpoint, offset = self.scored
        wanted = np.column_stack([midpoint - offset / 2, midpoint + offset / 2]) + CORNER
        with open_reader([path], ReadOptions()) as reader:
            table = reader.table()
            assert table is not None
            apart, rows = KDTree(np.hstack([table.source, table.receiver])).query(
                wanted.view(float)
            )
            assert apart.max() < 0.1, "a bin is absent"
            return self.snr(reader.read(rows))

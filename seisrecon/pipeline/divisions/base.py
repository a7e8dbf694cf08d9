"""What the pipeline asks of a method's tasks, whether they are frequencies, windows or regions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from seisrecon.geometry.points import Points
from seisrecon.pipeline.plan import Tuned
from seisrecon.pipeline.store.pieces import Piece
from seisrecon.traces import Array

Results = Mapping[int, Piece]  # by task


class Estimate(NamedTuple):
    """A model at some points, on the solve's time axis."""

    values: Array  # (points, samples)
    absent: Array | None = None  # (points,) the model does not reach these, and is zero there
    rejected: Array | None = None  # like values: recorded samples that a solve took for outliers
    doubted: Array | None = None  # (points,) recorded traces that most frequencies rejected
    variance: Array | None = None  # (points,) the squared error that the method expects

    def take(self, rows: Array) -> "Estimate":
        return Estimate(self.values[rows], *(m if m is None else m[rows] for m in self[1:]))


class Model(Protocol):
    def predict(self, at: Points) -> Estimate: ...


@dataclass(frozen=True)
class HoldOut:
    """Predict at some points without some recorded traces."""

    hidden: Array  # sorted sites
    at: Points
    counts: Array | None = None  # for each frequency, how many it stands for; 0 if it is skipped
    # Of a larger slice, only the shots around the hidden ones. That is good enough for a picture,
    # but low rank gains from every shot, and on the paper's slice it scored 10 dB too low.
    most_traces: int | None = None


class Division(Protocol):
    def label(self, task: int) -> str: ...

    def pilots(self) -> list[int]:
        """The few tasks that the method is tuned on."""

    def tune(self, task: int, solves: float, threads: int) -> Tuned:
        """In about the time of so many solves; 0 gives the defaults."""

    def solve(self, task: int, tuned: Tuned, threads: int) -> Piece: ...

    def model(self, results: Results) -> Model: ...

    def under(self, test: HoldOut) -> tuple["Division", list[int]]:
        """The same division without the hidden traces, and the tasks that the test needs."""

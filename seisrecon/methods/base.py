"""What a method gives its solver, for one slice or window, and what it gets back.

A solver is a pure function of its arguments: it reads no files, prints nothing, takes its
randomness from `Controls.seed`, and scales its result with the data's amplitude units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.optim.balls import BALLS, Ball
from seisrecon.screening.policy import DEFAULT_POLICY, Policy
from seisrecon.traces import Array

# What tuning chose. Between frequencies, numbers are interpolated (geometrically where both are
# positive) unless the text differs; between windows, the median or commonest is used.
Parameters = dict[str, int | float | str]


@dataclass(frozen=True)
class Budget:
    """The limit on the residual. With no `sigma`, outliers are found by testing residuals."""

    norm: str = "l0"
    sigma: float | None = None
    is_share: bool = False  # of the recorded entries for l0, else of the data's own norm

    def part(self, fraction: float) -> "Budget":
        """The budget for this fraction of the entries."""
        if self.sigma is None or self.is_share:
            return self
        return Budget(self.norm, self.sigma * float(fraction) ** BALLS[self.norm].growth)

    def ball(self, recorded: Array, entries: int | None = None) -> Ball:
        """The explicit ball. Give `entries` when `recorded` is padded with zeros."""
        if self.sigma is None:
            raise ValueError("an automatic budget has no ball until the residuals are known")
        kind = BALLS[self.norm]
        if not self.is_share:
            return kind(self.sigma)
        if self.norm == "l0":
            return kind(round(self.sigma * (recorded.size if entries is None else entries)))
        return kind(self.sigma * kind.norm(recorded))


@dataclass(frozen=True)
class Controls:
    """The user's choices at one frequency. None and "auto" leave the choice to the method."""

    budget: Budget = Budget()
    matricization: str = "auto"
    rank: int | None = None  # an upper bound
    smooth: float | None = None
    smooth_order: int | None = None
    final_lambda: float | None = None  # as a fraction of the top singular value
    iterations: int | None = None
    frame: str = "curvelet"
    scales: int | None = None
    wedges: int | None = None
    shrinkage: str = "auto"
    replace_recorded: bool = False  # the model will be written at recorded positions too
    is_faint: bool = False  # a frequency that holds too little of the energy for the full effort
    paper: bool = False  # none of our additions; an automatic budget only sets the ball's radius
    policy: Policy = DEFAULT_POLICY  # what counts as an outlier
    seed: int = 0
    threads: int = 1  # cores that this task may use; the result must not depend on it


@dataclass(frozen=True)
class Slice:
    """The recorded part of one frequency."""

    grid: Grid
    ensembles: Array  # (n,) sorted flat indices of the ensembles that have data
    values: Array  # (n, channels) complex64, zero where not live
    live: Array  # (n, channels) bool
    start: Mapping[str, Array] | None = None  # the arrays of a fit of nearly the same traces


@dataclass(frozen=True)
class SliceSolution:
    arrays: dict[str, Array]  # all that `evaluate` needs; stored in the work folder
    # Sorted flat indices into Slice.values. Under an automatic budget these are the outliers;
    # under an explicit l0 ball, the entries that it frees; otherwise empty.
    outliers: Array
    level: float  # Ball.level of model - recorded, for an explicit ball
    history: list[float]  # the relative misfit after each sweep
    singular_values: Array = field(default_factory=lambda: np.zeros(0))
    parameters: Parameters = field(default_factory=dict)  # as used, within the user's bounds


@dataclass(frozen=True)
class Block:
    """A dense window with one to four spatial axes, each longer than one, and then time.

    A window of a frequency slice is complex, has one sample and no `dt`.
    """

    values: Array  # (*space, samples) float32 or complex64, zero where not live
    live: Array  # (*space,) bool
    # Like values, bool: spikes, mutes and times outside the record. They hold a guess or zero.
    suspect: Array
    dt: float | None
    band: tuple[float, float] | None = None  # Hz


@dataclass(frozen=True)
class BlockSolution:
    model: Array  # like Block.values, everywhere
    outliers: Array  # like Block.values, bool: what the solve itself rejected
    history: list[float]  # the relative misfit after each iteration
    rank: int | None = None  # the highest that any frequency used, if the method has one

    @classmethod
    def silence(cls, data: Block) -> "BlockSolution":
        """That of a block with nothing to fit."""
        return cls(np.zeros_like(data.values), np.zeros(data.values.shape, bool), [])


class Region(NamedTuple):
    """One task of a method that needs no grid, as indices."""

    targets: Array
    known: Array


Data = TypeVar("Data", Slice, Block)
Given = TypeVar("Given", contravariant=True)
Found = TypeVar("Found", covariant=True)


class Solver(Protocol[Given, Found]):
    """It knows nothing of hold-outs: a hidden trace is one more gap."""

    def parameters(self, data: Given, controls: Controls, given: Parameters) -> Parameters:
        """All of them: the defaults, then those given, then what the user fixed."""

    def fit(self, data: Given, controls: Controls, parameters: Parameters) -> Found:
        """What `parameters` leaves out takes its default."""


class SliceSolver(Solver[Slice, SliceSolution], Protocol):
    def check(self, grid: Grid, ensembles: Array, live: Array, controls: Controls) -> list[str]:
        """Raise InputError if part of the grid cannot be filled; return notes for the user."""

    def memory(self, grid: Grid, recorded_ensembles: int, controls: Controls) -> tuple[int, int]:
        """Upper bounds in bytes: the peak of one fit with its slice, and its stored arrays."""

    def evaluate(self, grid: Grid, arrays: Mapping[str, Array], ensembles: Array) -> Array:
        """The model of these ensembles, as (ensembles, channels) complex64."""


class BlockSolver(Solver[Block, BlockSolution], Protocol):
    def window(self, shape: tuple[int, ...], fill: float) -> list[tuple[int, int]]:
        """The window's length and overlap along each axis of (*space, samples).

        `fill` is the fraction of cells with data, lowered for the noise in them.
        """

    def memory(self, shape: tuple[int, ...], controls: Controls) -> int:
        """An upper bound on the bytes that a fit of a block of this shape takes."""


Scans = Mapping[str, Sequence[int | float | str]]


@dataclass(frozen=True)
class QuickFit(Generic[Data]):
    """A quick stand-in for the real fit."""

    data: Data  # a part of it
    controls: Controls
    fits: int  # how many can be afforded
    least_gain: float = 0.0  # dB; a smaller one here says nothing of the real fit


@runtime_checkable
class Tunable(Protocol[Data]):
    """What a solver adds if its parameters are worth tuning; see `validation.tuning`."""

    def scans(self, data: Data, controls: Controls, parameters: Parameters) -> Scans:
        """The values to try around the present ones, for the likeliest gain first."""

    def quick_fit(self, data: Data, controls: Controls, solves: float) -> QuickFit[Data]:
        """One whose fits take about as long as `solves` real ones."""

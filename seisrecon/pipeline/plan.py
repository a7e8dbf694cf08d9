"""The plan: everything that needs the whole survey, decided once. Its arrays are in `tables`."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.methods.base import Parameters
from seisrecon.pipeline.tables import RegionTable
from seisrecon.traces import Array, Sampling
from seisrecon.validation.calibration import Calibration


class Placing(BaseModel):
    """Where the traces lie, in space and in time, and where they are wanted."""

    grid: Grid | None  # None where no grid fits, and none is needed
    world: WorldMap
    gathers: Grid  # what is screened together: the grid, or a table with a row for each shot
    # The grid with each recorded trace left where it was; its exact nodes; or a list.
    output: Literal["cells", "nodes", "list"] = "cells"
    is_off_grid: bool = False  # many traces lie well off their cells, or share them
    sampling: Sampling
    padding: tuple[int, int] = (0, 0)  # samples that the solve has before and after the input's
    statics_sign: int = 0  # 1 where traces are late by their statics, -1 early, 0 if left alone
    mute_lags: dict[str, float] = {}  # seconds from the last muted sample to each mute word

    @property
    def solved_sampling(self) -> Sampling:
        given, (before, after) = self.sampling, self.padding
        delay = given.delay - before * (given.dt or 0)
        return replace(given, count=before + given.count + after, delay=delay)

    @property
    def frequencies(self) -> Array:
        """Hz of every bin of the solve's real FFT; a lone slice counts as 0."""
        if self.sampling.dt is None or self.sampling.is_slice:
            return np.zeros(1)
        return np.fft.rfftfreq(self.solved_sampling.count, self.sampling.dt)


class Share(BaseModel):
    """How one method would divide the job."""

    view: str  # "slices", "regions", or the view of the grid that windows are cut from
    tasks: int  # of regions, only an estimate: they are cut once the method is chosen
    task_bytes: int  # the most memory that one takes
    work_bytes: int  # the disk that all their pieces take
    notes: list[str] = []  # for the user, if the method runs


class Plan(BaseModel):
    placing: Placing
    shares: dict[str, Share]  # by method: the layout's usual one, then its rivals
    is_sampled: bool = False  # the sites and the wanted points are a sample, for scoring alone
    band: tuple[int, int]  # the first and last bin of the real FFT
    screened: bool
    noise_share: float  # of the energy, in white noise
    counts: dict[str, int]
    geometry: dict[str, Any]
    format: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    timings: dict[str, float] = {}

    @property
    def usual(self) -> str:
        return next(iter(self.shares))

    @property
    def band_hertz(self) -> tuple[float, float] | None:
        first, last = self.placing.frequencies[list(self.band)].tolist()
        return None if self.placing.sampling.is_slice else (first, last)

    @property
    def centre_hertz(self) -> float:
        """Where options that vary with frequency are read for something that spans the band."""
        return float(self.placing.frequencies[list(self.band)].mean())


@dataclass(frozen=True)
class Tuned:
    """What was chosen for one method: parameters at some pilot tasks, or arrays for them all."""

    pilots: list[tuple[int, Parameters]] = field(default_factory=list)
    learnt: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    """What the hidden traces decided."""

    tuned: dict[str, Tuned]  # the methods that run, the one with the largest part first
    shares: dict[str, Array]  # of each in the result, at each frequency
    gains: Array  # of the new traces, at each frequency
    regions: RegionTable | None = None  # where a method that needs no grid is among them
    calibration: Calibration = field(default_factory=Calibration)
    station_delays: float | None = None  # seconds rms, where they explain a poor result
    # For the QC page: `truth`, `prediction` and `traces` of one hidden gather. It is not stored.
    exhibit: dict[str, Array] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)

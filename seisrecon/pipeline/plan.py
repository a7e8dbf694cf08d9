"""The plan: what is decided once for the whole survey, before any method is chosen."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from seisrecon.geometry.gridding.shots import is_on_new_shots
from seisrecon.methods.interface import TaskPlan
from seisrecon.settings.jobfile import Job
from seisrecon.settings.model import Settings


class Plan(BaseModel):
    steps: list[str]  # those that correct the survey, in order
    methods: dict[str, TaskPlan]  # the default, then the other candidates
    band: tuple[int, int]  # the first and last bin of the real FFT
    noise_share: float  # the fraction of the energy that is white noise
    counts: dict[str, int]
    format: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    report: dict[str, Any] = {}  # the steps' keys for the top of the JSON report
    timings: dict[str, float] = {}

    @property
    def default(self) -> str:
        return next(iter(self.methods))

    def notes_for(self, settings: Settings) -> list[str]:
        is_denoising = isinstance(settings, Job) and settings.command == "denoise"
        return [note for note in self.notes if not (is_denoising and is_on_new_shots(note))]


class Demand(NamedTuple):
    """What an executor must know to share some tasks out."""

    tasks: int  # of the whole stage, solved or not
    task_bytes: int  # the most memory that one takes
    samples: int  # that the job reads or writes
    traces: int = 0  # that one task may read
    is_light: bool = False  # the tasks mostly read, so that threads serve as well as processes

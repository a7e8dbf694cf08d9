"""What every step of the chain of corrections does.

A step measures the survey as the steps before it have left it. What it finds is stored in the work
folder as a few arrays, from which any process can remove the correction and restore it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from seisrecon.settings.model import Settings
from seisrecon.survey.parts import Measure
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array, Arrays, Traces


@dataclass(frozen=True)
class Measured:
    """With no arrays the step declines, and the survey goes on as it was."""

    arrays: Arrays = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    report: dict[str, Any] = field(default_factory=dict)  # keys for the top of the JSON report


class Step(ABC):
    name: str  # of its piece in the work folder
    is_costly: ClassVar[bool] = False  # a dry run leaves it out
    on_request: ClassVar[bool] = False  # only a method that asks for it has it removed
    moves_samples = True  # so that a mark on a corrected sample is not on the recorded one
    needs_headers = False  # `restore` reads those of new traces, whatever the output's format
    is_mute = False  # it marks the ends of traces as unknown, and those samples are guessed
    is_restored = True  # False if `restore` changes nothing
    is_permanent = False  # recorded traces are written with it removed; it keeps their time axis

    def __init__(self, survey: Survey, arrays: Arrays) -> None:
        """`survey` is as `estimate` saw it. Every process makes a step, so read no traces here."""
        self.survey, self.arrays = survey, arrays
        self.sampling = survey.sampling  # of what `remove` returns

    @classmethod
    @abstractmethod
    def estimate(cls, survey: Survey, settings: Settings, measure: Measure) -> Measured:
        """Combine what `measure` finds in parts of the survey, in as many rounds as it takes."""

    @abstractmethod
    def remove(self, data: Traces) -> Traces:
        """From recorded traces, whose values may be overwritten. Noisy and dead ones may come."""

    @abstractmethod
    def restore(self, data: Traces) -> Traces:
        """To a model of recorded or new traces. It is linear, since it also carries residuals."""

    def unseen_error(self, positions: Array) -> float:
        """The relative error that it leaves in new traces there, and hidden ones cannot show."""
        return 0.0

    def side_files(self, settings: Settings) -> list[tuple[Path, Iterable[str]]]:
        """Tables that the user has asked for, as their text."""
        return []

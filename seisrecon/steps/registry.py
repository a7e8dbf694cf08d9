"""The chain of corrections, in the order in which they are removed."""

from seisrecon.steps.base import Step
from seisrecon.steps.editing import Despiking
from seisrecon.steps.match import Matching
from seisrecon.steps.moveout import Moveout
from seisrecon.steps.mutes import Mutes
from seisrecon.steps.statics import HeaderStatics
from seisrecon.steps.stations import StationTerms
from seisrecon.survey.survey import Survey
from seisrecon.traces import Arrays

STEPS: list[type[Step]] = [
    Mutes,
    Despiking,
    HeaderStatics,
    Matching,
    StationTerms,
    Moveout,
]


def with_step(survey: Survey, name: str, arrays: Arrays) -> Survey:
    """The survey with one more correction, from what that step has measured."""
    kind = next(step for step in STEPS if step.name == name)
    return survey.corrected_by(kind(survey, arrays), on_request=kind.on_request)

"""What is written, in which order, and with which headers."""

from seisrecon.pipeline.survey import Survey
from seisrecon.pipeline.targets.base import Targets
from seisrecon.pipeline.targets.kinds import GridTargets, ListTargets, OwnTargets


def targets_of(survey: Survey, *, denoise: bool = False) -> Targets:
    if survey.tables.listed is not None:
        return ListTargets(survey)
    return OwnTargets(survey) if denoise and survey.reader.grid is None else GridTargets(survey)

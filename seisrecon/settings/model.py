"""All the options of a run."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from seisrecon.settings.gridding import GridOptions
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.repairing import RepairOptions
from seisrecon.settings.running import (
    ClusterOptions,
    MessageOptions,
    OutputOptions,
    OverwriteOptions,
    ResourceOptions,
    ResumeOptions,
)
from seisrecon.settings.solving import SolveOptions
from seisrecon.settings.targets import FlowOptions, TargetOptions

# These decide the result.
PLAN_GROUPS = (SolveOptions, TargetOptions, GridOptions, FlowOptions, RepairOptions, ReadOptions)
SIDE_INPUTS = ("at", "outline", "sps", "geometry", "keep", "kill")  # the files among them
PLAN_NAMES = {name for group in PLAN_GROUPS for name in group.model_fields}
OUTPUT_GROUPS = (OutputOptions, WriteOptions)
RUN_GROUPS = (ResourceOptions, ClusterOptions, ResumeOptions, OverwriteOptions, MessageOptions)


class Settings(
    MessageOptions,
    OverwriteOptions,
    ResumeOptions,
    ClusterOptions,
    ResourceOptions,
    WriteOptions,
    OutputOptions,
    ReadOptions,
    RepairOptions,
    FlowOptions,
    GridOptions,
    TargetOptions,
    SolveOptions,
):
    @model_validator(mode="after")
    def _check_positions(self) -> Self:
        if self.hold and self.at:
            raise ValueError("hold and --at both choose the output's positions; leave one out")
        return self

    def given(self) -> dict[str, Any]:
        """The plan's options that differ from their defaults, as JSON values."""
        return self.model_dump(mode="json", include=PLAN_NAMES, exclude_defaults=True)

    def side_inputs(self) -> list[tuple[str, Path]]:
        """Each file that an option of the plan names, with that option."""
        values = {name: getattr(self, name) or () for name in SIDE_INPUTS}
        return [
            (name, file)
            for name, value in values.items()
            for file in (value if isinstance(value, tuple) else [value])
        ]

    def with_side_inputs(self, files: Iterable[tuple[str, Path]]) -> Self:
        values: dict[str, Any] = {}
        for name, file in files:
            is_repeated = isinstance(getattr(self, name), tuple)
            values[name] = (*values.get(name, ()), file) if is_repeated else file
        return self.model_copy(update=values)

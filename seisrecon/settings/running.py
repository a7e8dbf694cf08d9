"""Options that leave the result as it is: resources, extra outputs and verbosity."""

import re
import warnings
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from seisrecon.settings.base import CommaSeparated, Options, Paths, Text, idle_notes


def _bytes(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    found = re.fullmatch(
        r"(\d{1,20}(?:\.\d*)?(?:e\+?\d)?)\s*([kmgt]?)(i?)b?", value.strip().lower()
    )
    if not found:
        raise ValueError("expected a size such as 4GB or 512MiB")
    base = 1024 if found[3] else 1000
    return round(float(found[1]) * base ** " kmgt".index(found[2] or " "))


class OutputOptions(Options):
    """Results"""

    truth: Path | None = Field(None, description="Score against this complete data.")
    report: Paths = Field((), description="Write a .json, .html or .csv report. May be repeated.")
    show: Annotated[tuple[int, ...], Field(max_length=6), CommaSeparated] = Field(
        (),
        description="An .html report's gathers: record numbers, or inlines of bins.",
        examples=["N,..."],
    )
    quality_word: Text | None = Field(
        None,
        description="Write each new trace's estimated SNR in this word, in whole dB.",
        examples=["WORD"],
    )
    min_snr: float | None = Field(
        None, description="Leave out the new traces rated lower, or not rated.", examples=["DB"]
    )
    noise: Path | None = Field(None, description="Write what was removed from recorded traces.")
    stations: Path | None = Field(
        None, description="Write the stations' surface-consistent terms as a CSV table."
    )
    record: Path | None = Field(None, description="Write a YAML job that repeats this run.")


class ResourceOptions(Options):
    """Resources"""

    jobs: int | None = Field(
        None, ge=1, le=4096, description="Cores to use; by default all allowed."
    )
    memory: Annotated[int, BeforeValidator(_bytes)] | None = Field(
        None,
        gt=0,
        description="A limit, such as 4GB; by default most of what is allowed.",
        examples=["SIZE"],
    )


class ClusterOptions(Options):
    """Resources"""

    scheduler: str | None = Field(
        None, description="Run the tasks on this Dask scheduler.", examples=["ADDRESS"]
    )
    scheduler_timeout: float = Field(
        30, gt=0, description="How long to wait for it and for a worker.", examples=["SECONDS"]
    )

    @model_validator(mode="after")
    def _name_an_idle_timeout(self) -> Self:
        if self.scheduler is None:
            for note in idle_notes(self, ["scheduler_timeout"], "it needs --scheduler"):
                warnings.warn(note, stacklevel=1)
        return self


class ResumeOptions(Options):
    """Resources"""

    work: Path | None = Field(
        None,
        description="Keep the work here, so the same command resumes.",
        examples=["FOLDER"],
    )


class OverwriteOptions(Options):
    """General"""

    overwrite: bool = Field(False, description="Replace existing outputs.")


class MessageOptions(Options):
    """General"""

    quiet: bool = Field(False, description="Print only results, warnings and errors.")
    verbose: bool = Field(False, description="Also print what was chosen, and timings.")

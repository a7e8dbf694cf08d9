"""Options for making surveys and for damaging them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from seisrecon.settings.base import AnyCase, Options
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.running import MessageOptions, OverwriteOptions


def _fraction(value: Any) -> Any:
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    return float(value.strip()[:-1]) / 100 if is_percent else value


Share = Annotated[float, BeforeValidator(_fraction), Field(ge=0, lt=1)]


def _share(description: str) -> Any:
    return Field(0.0, description=description, examples=["X|X%"])


class SurveyOptions(Options):
    """Survey"""

    kind: Annotated[Literal["gather", "line", "3d", "orthogonal"], AnyCase] = Field(
        "3d", description="Orthogonal is a land survey with a rolling patch."
    )
    sources: int | None = Field(None, ge=1, le=2000, description="Sources along each direction.")
    receivers: int | None = Field(
        None, ge=2, le=2000, description="Receivers along each direction."
    )
    samples: int | None = Field(None, ge=16, le=65535, description="Samples in a trace.")
    dt: float = Field(0.004, gt=0, description="The sample interval.", examples=["SECONDS"])
    peak_hertz: float | None = Field(None, gt=0, description="The wavelet's peak.", examples=["HZ"])
    frequency: float | None = Field(
        None, gt=0, description="Write this one frequency slice, as HDF5.", examples=["HZ"]
    )
    seed: int = Field(0, ge=0, description="Draws the earth.")


class DamageOptions(Options):
    """Damage"""

    missing_shots: Share = _share("The share of shots to drop.")
    missing_traces: Share = _share("The share of each shot's traces to drop.")
    pattern: Annotated[Literal["jittered", "random", "regular"], AnyCase] = Field(
        "jittered", description="How they are dropped."
    )
    spikes: Share = _share("The share of samples that get a spike.")
    bursts: Share = _share("The share of traces that get a short burst.")
    spike_size: float = Field(
        2, gt=0, description="Spikes and bursts, as times the peak amplitude."
    )
    noisy_traces: Share = _share("The share of traces buried in noise 30 times their strength.")
    gaussian: float = Field(0, ge=0, description="White noise, as times the data's RMS.")
    seed: int = Field(0, ge=0, description="Draws the gaps and the noise.")


class SynthSettings(MessageOptions, OverwriteOptions, SurveyOptions):
    pass


class DegradeSettings(MessageOptions, OverwriteOptions, WriteOptions, ReadOptions, DamageOptions):
    pass

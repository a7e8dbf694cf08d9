"""Options for making surveys and for damaging them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from seisrecon.settings.base import AnyCase, Options
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.settings.running import MessageOptions, OverwriteOptions


def _fraction(value: Any) -> Any:
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    return float(value.strip()[:-1]) / 100 if is_percent else value


SurveyKind = Literal["gather", "line", "3d", "orthogonal", "towed", "streamer", "nodes"]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0, lt=1)]


def _fraction_field(description: str) -> Any:
    return Field(0.0, description=description, examples=["X|X%"])


class SurveyOptions(Options):
    """Survey"""

    kind: Annotated[SurveyKind, AnyCase] = Field(
        "3d",
        description="Line and 3d are fixed spreads, orthogonal is a land survey with a rolling "
        "patch, towed is a marine line, streamer has feathered cables, and nodes lie under a "
        "carpet of shots.",
    )
    sources: int | None = Field(None, ge=1, le=2000, description="Sources along each direction.")
    receivers: int | None = Field(
        None, ge=1, le=2000, description="Receivers along each direction."
    )
    samples: int | None = Field(None, ge=16, le=65535, description="Samples in a trace.")
    dt: float = Field(0.004, gt=0, description="The sample interval.", examples=["SECONDS"])
    peak_hertz: float | None = Field(None, gt=0, description="The wavelet's peak.", examples=["HZ"])
    frequency: float | None = Field(
        None, gt=0, description="Write this one frequency slice, as an array.", examples=["HZ"]
    )
    scatter: float = Field(
        0,
        ge=0,
        le=1000,
        description="Put stations up to this far off their pegs, and model the traces there.",
        examples=["METRES"],
    )
    seed: int = Field(0, ge=0, description="Draws the earth.")


class DamageOptions(Options):
    """Damage"""

    missing_shots: Fraction = _fraction_field("The fraction of shots to drop.")
    missing_traces: Fraction = _fraction_field("The fraction of each shot's traces to drop.")
    pattern: Annotated[Literal["jittered", "random", "regular"], AnyCase] = Field(
        "jittered", description="How they are dropped."
    )
    missing_run: int = Field(
        0, ge=0, description="Drop this many neighbouring shots; over an area, a square of them."
    )
    missing_near: float = Field(
        0, ge=0, description="Drop the traces with shorter offsets than this.", examples=["METRES"]
    )
    scatter: float = Field(
        0,
        ge=0,
        le=1000,
        description="Move stations up to this far in the headers alone. That makes them wrong, "
        "unlike 'synth --scatter'.",
        examples=["METRES"],
    )
    navigation_error: float = Field(
        0,
        ge=0,
        le=1000,
        description="Move each shot's receivers together up to this far, in the headers alone.",
        examples=["METRES"],
    )
    spikes: Fraction = _fraction_field("The fraction of samples that get a spike.")
    bursts: Fraction = _fraction_field("The fraction of traces that get a short burst.")
    spike_size: float = Field(
        2, gt=0, description="Spikes and bursts, as times the peak amplitude."
    )
    noisy_traces: Fraction = _fraction_field(
        "The fraction of traces buried in noise 30 times their strength."
    )
    gaussian: float = Field(0, ge=0, description="White noise, as times the data's RMS.")
    seed: int = Field(0, ge=0, description="Draws the gaps, the noise and the stations' terms.")


class FieldOptions(Options):
    """Field conditions"""

    station_delays: float = Field(
        0,
        ge=0,
        le=1,
        description="The RMS of each station's residual static.",
        examples=["SECONDS"],
    )
    station_gains: float = Field(
        0, ge=0, le=20, description="The RMS of each station's gain.", examples=["DB"]
    )
    coupling: float = Field(
        0,
        ge=0,
        le=1,
        description="The RMS of each station's phase in radians, and of the power of frequency "
        "that tilts its spectrum.",
    )
    ambient_noise: float = Field(
        0, ge=0, le=1000, description="Random noise with the data's spectrum, as times their RMS."
    )
    noise_spread: float = Field(
        0,
        ge=0,
        le=20,
        description="The RMS of each receiver's level of that ambient noise.",
        examples=["DB"],
    )
    swell: Fraction = _fraction_field(
        "The fraction of traces with swell of 1 to 8 Hz, in runs of channels."
    )
    ground_roll: float = Field(
        0,
        ge=0,
        le=1000,
        description="Dispersive ground roll under 20 Hz, as times the peak amplitude.",
    )

    @property
    def has_conditions(self) -> bool:
        return any(
            getattr(self, name) for name in set(FieldOptions.model_fields) - {"noise_spread"}
        )


class SynthSettings(MessageOptions, OverwriteOptions, SurveyOptions):
    pass


class DegradeSettings(
    MessageOptions, OverwriteOptions, WriteOptions, ReadOptions, FieldOptions, DamageOptions
):
    pass

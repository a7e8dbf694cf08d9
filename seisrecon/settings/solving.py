"""Options that choose the problem and how it is solved."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from seisrecon.settings.base import AnyCase, CommaSeparated, Options
from seisrecon.settings.schedule import Radius, Rank, Weight

Norm = Annotated[Literal["l0", "l1", "l2", "linf"], AnyCase]
Matricization = Annotated[Literal["auto", "sxrx", "sxsy", "midpoint-offset", "hankel"], AnyCase]
WindowLength = Annotated[int, Field(ge=4)]


class SolveOptions(Options):
    """Method"""

    norm: Norm = Field(
        "l0",
        description="The ball that holds the residual. Under --sigma auto without --paper, it "
        "governs only repairs to recorded traces.",
    )
    sigma: Radius = Field(
        "auto",
        description="The ball's radius. For l0, a count or percentage of recorded entries; "
        "otherwise a value or percentage of the data's norm. By frequency: HZ:X,HZ:X. auto keeps "
        "outliers out of the fit.",
        examples=["auto|X|X%"],
    )
    sigma_per: Annotated[Literal["slice", "gather"], AnyCase] = Field(
        "slice",
        description="Whether an explicit low-rank ball holds a frequency slice or a gather's "
        "samples.",
    )
    method: Annotated[Literal["auto", "lowrank", "curvelet", "hankel", "kriging"], AnyCase] = Field(
        "auto",
        description="auto compares those that suit the data on hidden traces. To the paper, "
        "lowrank adds a common-offset prior, and curvelet local plane waves.",
    )
    paper: bool = Field(
        False,
        description="Run the paper's Algorithm 4 at exactly --rank, or Algorithm 3 with --method "
        "curvelet, without our additions. --sigma auto only sets the radius.",
    )
    matricization: Matricization = Field("auto", description="How a slice becomes a matrix.")
    rank: Rank = Field(
        "auto",
        description="An upper bound, often not reached; with --paper, the exact rank, by default "
        "30. By frequency: HZ:K,HZ:K.",
        examples=["auto|K"],
    )
    smooth: Weight = Field(
        "auto",
        description="Weight of the common-offset prior; 0 is the paper's model. "
        "By frequency: HZ:X,HZ:X.",
        examples=["auto|X"],
    )
    smooth_order: int | None = Field(
        None, ge=1, le=3, description="Order of the prior's difference."
    )
    final_lambda: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The last λ as a fraction of the top singular value.",
    )
    fmin: float | None = Field(
        None, ge=0, description="Lowest frequency; from the spectrum if not given.", examples=["HZ"]
    )
    fmax: float | None = Field(
        None,
        gt=0,
        description="Highest frequency; from the spectrum if not given.",
        examples=["HZ"],
    )
    iterations: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Exactly this many sweeps on a grid, or rounds of kriging's learning; by "
        "default a short schedule, not convergence.",
    )
    replace_recorded: bool = Field(
        False, description="Write the model at recorded positions too, removing random noise."
    )
    frame: Annotated[Literal["curvelet", "fourier", "dct"], AnyCase] = Field(
        "curvelet",
        description="The frame of --method curvelet. It joins local plane waves in the last "
        "sweeps, or with --paper works alone.",
    )
    scales: int | None = Field(None, ge=2, le=7, description="Curvelet scales.")
    wedges: int | None = Field(
        None,
        ge=3,
        le=24,
        multiple_of=3,
        description="Curvelet wedges per direction, a multiple of 3.",
    )
    shrinkage: Annotated[Literal["auto", "soft", "hard", "garrote"], AnyCase] = Field(
        "auto",
        description="How curvelet coefficients are shrunk. auto is a Wiener gain; with --paper, "
        "soft.",
    )
    gathers: Annotated[Literal["auto", "shot", "receiver", "offset"], AnyCase] = Field(
        "auto", description="The gathers that curvelets take from many shots."
    )
    window: Annotated[tuple[WindowLength, ...], CommaSeparated] | None = Field(
        None,
        description="Curvelet or Hankel window: traces along each axis, then samples. For "
        "kriging, those traces' product is the number of neighbours.",
        examples=["N,...,SAMPLES"],
    )
    tune: bool = Field(
        True,
        description="Use hidden traces to tune, to compare methods, and to damp unpredictable "
        "frequencies.",
    )
    blind: bool = Field(
        True, description="Estimate the SNR on hidden traces. It changes only the report."
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Seeds the hold-outs and starting points.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.fmin is not None and self.fmax is not None and self.fmin >= self.fmax:
            raise ValueError("fmin must be below fmax")
        own = ("auto", "hankel") if self.method == "hankel" else ("auto",)
        if self.method not in ("auto", "lowrank") and self.matricization not in own:
            raise ValueError(
                f"matricization {self.matricization} belongs to the low-rank method, "
                f"not to {self.method}; leave one of them out"
            )
        if self.paper and (addition := self._addition()):
            raise ValueError(f"paper cannot go with {addition}, which is ours; leave one out")
        radii = self.sigma.values() if isinstance(self.sigma, Mapping) else [self.sigma]
        if self.norm == "l0" and any(isinstance(r, float) and r % 1 for r in radii):
            raise ValueError(
                "sigma counts entries under l0: give a whole number or a percentage, as 1%"
            )
        return self

    def _addition(self) -> str | None:
        """A choice that the paper's algorithms do not have."""
        weights = self.smooth.values() if isinstance(self.smooth, Mapping) else [self.smooth]
        chosen = {
            f"method {self.method}": self.method in ("hankel", "kriging"),
            "matricization hankel": self.matricization == "hankel",
            "the prior of smooth": any(weight not in ("auto", 0) for weight in weights),
            "the prior of smooth_order": self.smooth_order is not None,
            "sigma_per gather": self.sigma_per == "gather" and self.method != "curvelet",
        }
        return next((name for name, is_chosen in chosen.items() if is_chosen), None)

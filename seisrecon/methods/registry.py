"""The methods, and which of them a job gets."""

from collections.abc import Sequence

from seisrecon.errors import InputError
from seisrecon.methods.baseline import Baseline
from seisrecon.methods.interface import Method, Problem, Suits
from seisrecon.methods.kriging.method import KrigingMethod
from seisrecon.methods.slices import LowRankMethod
from seisrecon.methods.windows import CurveletMethod, HankelMethod
from seisrecon.settings.base import flag
from seisrecon.settings.solving import SolveOptions
from seisrecon.survey.index import Needs

# Among those that suit a problem equally, the earlier is the default.
METHODS: list[type[Method]] = [
    LowRankMethod,
    HankelMethod,
    CurveletMethod,
    KrigingMethod,
    Baseline,
]


def method_called(name: str) -> type[Method]:
    return next(kind for kind in METHODS if kind.name == name)


def named_method(options: SolveOptions) -> type[Method] | None:
    """The method that the options leave no choice about."""
    if options.matricization != "auto":
        return HankelMethod if options.matricization == "hankel" else LowRankMethod
    if options.method != "auto":
        return method_called(options.method)
    return LowRankMethod if options.paper else None


def needs_of(options: SolveOptions) -> Needs:
    return named.needs if (named := named_method(options)) else Needs()


def candidates(problem: Problem) -> tuple[list[type[Method]], list[str]]:
    """The default method and then those to try against it; and a note on any that are ruled out."""
    settings, survey = problem.settings, problem.survey
    if named := named_method(settings):
        return [_as_named(named, problem)], []
    suits = {kind: kind.suits(problem) for kind in METHODS}
    kinds = sorted(filter(suits.__getitem__, METHODS), key=lambda kind: -suits[kind])
    # A large grid, or a slice on its grid, is left to the default, which is many times faster.
    is_settled = survey.is_sampled or (survey.sampling.is_slice and survey.layout.output == "cells")
    if problem.is_large and not kinds[0].needs.grid:  # a grid cannot be tested on a patch
        kinds = [kind for kind in kinds if not kind.needs.grid]
    if is_settled or not settings.tune:
        return kinds[:1], []
    # An option that is the default method's own, such as a rank, asks for a method that reads it.
    asked = [name for name in kinds[0].options if name in _given(settings)]
    ruled_out = [
        kind
        for kind in kinds
        if suits[kind] > Suits.AS_BASELINE and not set(asked) <= set(kind.options)
    ]
    if settings.sigma != "auto":  # an explicit ball belongs to one model
        asked.append("sigma")
        kinds, ruled_out = kinds[:1], [k for k in kinds[1:] if suits[k] > Suits.AS_BASELINE]
    notes = []
    if ruled_out:
        kinds = [kind for kind in kinds if suits[kind] > Suits.AS_BASELINE]
        flags = " and ".join(map(flag, asked))
        notes.append(
            f"{flags} kept the run to the {kinds[0].name} method, and ruled out "
            f"{' and '.join(kind.name for kind in ruled_out)}. Leave out {flags} to let hidden "
            "traces choose between them."
        )
    return [kind for kind in kinds if kind not in ruled_out], notes


def option_notes(methods: Sequence[Method], options: SolveOptions) -> list[str]:
    """What the methods that run have to say, and which of the given options none of them reads."""
    given, notes = _given(options), [note for method in methods for note in method.notes()]
    special = dict.fromkeys(name for kind in METHODS for name in kind.options if name in given)
    if unused := [flag(name) for name in special if all(name not in m.options for m in methods)]:
        names = " + ".join(method.name for method in methods)
        notes.append(f"{', '.join(unused)} had no effect, since the method is {names}.")
    if "smooth_order" in given and options.smooth == 0:
        notes.append("--smooth-order had no effect, since --smooth is 0.")
    if "sigma_per" in given and options.sigma == "auto":
        notes.append("--sigma-per had no effect, since --sigma is auto.")
    return notes


def _given(options: SolveOptions) -> set[str]:
    return set(options.model_dump(exclude_defaults=True))


def _as_named(named: type[Method], problem: Problem) -> type[Method]:
    """Without many shots, low rank means that of Hankel matrices."""
    grid, options = problem.survey.layout.grid, problem.settings
    if not named.needs.grid:
        return named
    if grid is None:
        raise InputError(f"{named.name} needs a grid, and this job has none; use --method kriging")
    if options.matricization not in ("auto", "hankel") and grid.kind in ("gather", "stack"):
        what = "one gather" if grid.kind == "gather" else "post-stack"
        raise InputError(
            f"--matricization {options.matricization} needs many shots, and this data is "
            f"{what}; use --matricization hankel or leave the option out"
        )
    is_free = options.matricization == "auto" and not options.paper
    return HankelMethod if named is LowRankMethod and is_free and grid.kind != "shots" else named

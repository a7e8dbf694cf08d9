"""Hide recorded traces in the shape of the real gaps.

A gap among the stations is copied as a disc of its depth, cut around a recorded source or receiver:
one shot for a missing shot, a run of them for a wide gap, a whole line for a new line. A gap beyond
the data is copied by peeling off what lies next to it, as the nearest recorded offsets are for the
near offsets.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from seisrecon.traces import Array
from seisrecon.validation.gaps import OFFSET, Domain, Gaps
from seisrecon.validation.lines import by_lines

HIDDEN_SHARE = 0.1  # of the stations, in one fold; more would thin the survey as a whole
MOST_HIDDEN = 0.4  # of the traces; what is left would no longer be like the survey
FEWEST_RECORDED = 4  # with fewer, hiding one says nothing about the gaps
COMMON = 0.1  # the share of the gaps from which a kind of gap is copied
NOTICEABLE = 0.01  # the share from which extrapolated traces get a fold of their own
DEEP = 0.9  # the quantile of the gaps' depths that a disc reaches
ONE_WAY = 0.9  # the length of the mean direction to its neighbours, at the end of a line
FOLDS = 3
FEWEST_SCORED, MOST_FOLDS = 24, 6  # a small gather needs more folds, to score so many traces
UNITS = 8  # parts of a fold whose luck is taken to be their own


@dataclass(frozen=True)
class Fold:
    """Traces are rows of the known positions."""

    hidden: Array  # sorted
    scored: Array  # those of them that lie as the real gaps do
    weights: Array  # like scored: the share of the real gaps that each stands for
    units: Array  # like scored: traces of one unit share their luck
    is_extrapolated: bool = False

    @classmethod
    def of(cls, hidden: Array, scored: Array, weights: Array, *, far: bool = False) -> "Fold":
        units = np.arange(len(scored)) * UNITS // len(scored)
        return cls(hidden, scored, weights / weights.sum(), units, far)

    def take(self, rows: Array) -> "Fold":
        weights = self.weights[rows] * self.weights.sum() / self.weights[rows].sum()
        return replace(self, scored=self.scored[rows], weights=weights, units=self.units[rows])


def draw_folds(known: Array, gaps: Gaps, seed: int, *, single: bool = False) -> list[Fold]:
    """With `single`, all hide the same traces, so that one solve serves them."""
    if len(known) < FEWEST_RECORDED:
        return []
    rng, is_far = np.random.default_rng([seed, 1]), gaps.is_extrapolated
    count = int(np.clip(np.ceil(FEWEST_SCORED / (HIDDEN_SHARE * len(known))), FOLDS, MOST_FOLDS))
    count = 1 if single else count
    folds = []
    if not is_far.all() or not len(is_far):
        domains = tuple(
            by_lines(domain, domain.project(gaps.wanted[is_absent & ~is_far]))
            for domain, is_absent in zip(gaps.domains, gaps.is_absent, strict=True)
        )
        spent = [np.zeros(len(domain.stations), bool) for domain in domains]
        folds += [_inside(known, replace(gaps, domains=domains), spent, rng) for _ in range(count)]
    if is_far.sum() > NOTICEABLE * len(is_far):
        folds.append(_beyond(known, gaps, rng))
    drawn = [fold for fold in folds if fold is not None]
    if single and len(drawn) > 1:
        hidden = np.union1d(*(fold.hidden for fold in drawn))
        if len(known) - len(hidden) >= FEWEST_RECORDED:
            return [replace(fold, hidden=hidden) for fold in drawn]
    return drawn


def _inside(known: Array, gaps: Gaps, spent: list[Array], rng: np.random.Generator) -> Fold | None:
    is_inside = ~gaps.is_extrapolated
    is_absent, depths = gaps.is_absent[:, is_inside], gaps.depths[:, is_inside]
    hidden, deep = np.zeros((2, *is_absent.shape[:1], len(known)), bool)
    copied = is_absent.sum(axis=1) > COMMON * is_absent.shape[1]
    for d in np.flatnonzero(copied):
        domain = gaps.domains[d]
        lost, is_deep = _discs(domain, depths[d, is_absent[d]], spent[d], rng)
        hidden[d], deep[d] = lost[domain.which], is_deep[domain.which]
    if not FEWEST_RECORDED - 1 <= np.count_nonzero(~hidden.any(axis=0)) < len(known):
        hidden[:], copied[:] = False, False
    # A kind of gap is the set of its absent stations, as bits; 0 is a lone missing trace.
    bits = (1 << np.arange(len(copied))) * copied
    shares = np.bincount(bits @ is_absent, minlength=1) / max(is_absent.shape[1], 1)
    kinds = np.where((hidden == deep).all(axis=0), bits @ hidden, -1)
    everything = hidden.any(axis=0)
    if shares[0] > COMMON or not everything.any():
        lone = rng.permutation(len(known))[: max(1, round(HIDDEN_SHARE * len(known)))]
        kinds[(kinds == 0) & ~np.isin(np.arange(len(known)), lone)] = -1
        everything[lone], shares[0] = True, shares[0] or 1
    else:
        shares[0] = 0
    shares *= np.isin(np.arange(len(shares)), kinds)
    scored = np.flatnonzero(np.isin(kinds, np.flatnonzero(shares > COMMON * shares.sum())))
    if not len(scored):
        return None
    weights = shares[kinds[scored]] / np.bincount(kinds[scored])[kinds[scored]]
    return Fold.of(np.flatnonzero(everything), scored, weights)


def _discs(
    domain: Domain, depths: Array, spent: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The stations to hide, and those of them that then lie as deep as the real gaps do.

    `spent` marks the centres of earlier folds, and gains this one's.
    """
    stations = domain.stations
    lost = np.zeros(len(stations), bool)
    if len(stations) < FEWEST_RECORDED:
        return lost, lost
    radius = np.quantile(depths, DEEP, method="lower") - domain.spacing / 4
    apart = domain.tree.query(stations, [2, 3])[0]
    # A station at the end of a line would test an extrapolation, and a lonely one too wide a gap.
    # The rim of an area is hidden like the rest, since the real gaps there hold much of the error.
    nearest = stations[domain.tree.query(stations, range(2, min(7, len(stations) + 1)))[1]]
    is_end = np.abs(np.sign((nearest - stations[:, None]) @ [1, 1j]).mean(axis=1)) > ONE_WAY
    unlikeness = rng.exponential(size=len(stations)) * (apart.sum(axis=1) / domain.spacing) ** 2
    is_free = np.ones(len(stations), bool)
    for centre in np.lexsort((unlikeness, spent, is_end)):
        if lost.sum() >= HIDDEN_SHARE * len(stations) or (is_end[centre] and lost.any()):
            break
        if is_free[centre]:
            reach = radius
            while len(disc := domain.tree.query_ball_point(stations[centre], reach)) > max(
                1, MOST_HIDDEN * len(stations)
            ):
                reach *= 0.8
            lost[disc], spent[disc] = True, True
            kept = 2 * reach + 1.01 * apart[centre, 1]  # so that two discs never join
            is_free[domain.tree.query_ball_point(stations[centre], kept)] = False
    depth = KDTree(stations[~lost]).query(stations)[0]
    return lost, lost & (depth >= min(np.quantile(depths, 0.25), depth.max()) - domain.spacing / 4)


def _beyond(known: Array, gaps: Gaps, rng: np.random.Generator) -> Fold | None:
    """None where the wanted traces lie so far out that no like gap can be made."""
    d = int(np.argmax(gaps.is_beyond.sum(axis=1)))
    domain, is_far = gaps.domains[d], gaps.is_beyond[d]
    far = np.unique(domain.project(gaps.wanted[is_far]).round(3), axis=0)
    # Of the two ends of a cable, the near one is the harder, since events turn over there.
    first = far[0 if domain.index == OFFSET else rng.integers(len(far))]
    far = far[np.argsort(np.linalg.norm(far - first, axis=1), kind="stable")]
    depth = np.quantile(gaps.depths[d, is_far], DEEP) - domain.spacing / 4
    for share in (1, 2, 4, 8):  # all the way round may be too much, and one side is as telling
        distance = KDTree(far[: len(far) // share + 1]).query(domain.stations)[0]
        hidden = np.flatnonzero((distance <= distance.min() + max(depth, 0))[domain.which])
        if len(hidden) <= MOST_HIDDEN * len(known):
            return Fold.of(hidden, hidden, np.ones(len(hidden)), far=True)
    return None

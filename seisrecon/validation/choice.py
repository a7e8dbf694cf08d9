"""Choose a method, or a blend of methods, by the error on hidden traces."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisrecon.methods.interface import BASELINE
from seisrecon.traces import Array
from seisrecon.validation.evidence import Evidence, energies, spread_in_decibels

DOUBT = 0.4  # standard errors by which the best of several choices is flattered by its luck
UNLIKE = 0.45  # dB by which methods may change places in gaps twice as deep
PRICE = 0.25  # dB that a further method must gain, if it takes as long as the default one
LEAST_BLEND = 0.02  # dB that each further method in a blend must gain, however cheap it is
# A relative error, 25 dB, under the noise of field data. Past it a slow candidate is not tried.
UNRIVALLED = 3e-3
LEAST_AVOIDABLE = 0.04  # of the error; the noise is not known more closely than that
LATE = 0.1  # of a trace's energy: its weak, late events
BANDS = 12  # about so many parts of the spectrum get weights of their own


def relative_error(evidence: Evidence, method: str, extrapolated_share: float) -> float:
    weights = evidence.weights([method]) * _balance(evidence, extrapolated_share)
    misses = energies(evidence.truth - evidence.predictions[method])
    return float((misses * weights).sum() / ((energies(evidence.truth) * weights).sum() + 1e-300))


def is_unrivalled(evidence: Evidence, default: str, extrapolated_share: float) -> bool:
    return relative_error(evidence, default, extrapolated_share) < UNRIVALLED


def choose(
    evidence: Evidence,
    costs: Mapping[str, float],
    extrapolated_share: float,
    deeper: float = 1.0,
    noise_share: float = 0.0,
) -> list[str]:
    """The methods to run, the one with the largest part first.

    `costs` has the time of each candidate's solve, the default first.
    `deeper` is the depth of the hidden traces over that of the real gaps.
    """
    names = list(costs)
    default = names[0]
    weights = evidence.weights(names) * _balance(evidence, extrapolated_share)

    def errors(methods: Sequence[str]) -> Array:
        shares = _shares(evidence, methods, weights)
        return np.asarray(
            (energies(evidence.truth - mixed(evidence, shares)) * weights).sum(axis=1)
        )

    before, power = errors([default]), (energies(evidence.truth) * weights).sum(axis=0) + 1e-300
    # Random noise is no method's error, and would mask the differences between them. Allowing for
    # it gained 3 to 6 dB on a noisy line and a noisy node gather.
    unmasking = 1 / max(1 - noise_share * power.sum() / (before.sum() + 1e-300), LEAST_AVOIDABLE)

    def cost(methods: Sequence[str]) -> float:
        after = errors(methods)
        change = unmasking * 10 * np.log10((after.sum() + 1e-300) / (before.sum() + 1e-300))
        luck = unmasking * DOUBT * spread_in_decibels(evidence.units, after, before)
        doubt = np.hypot(luck, UNLIKE * np.log2(deeper)) * (methods != (default,))
        added = sum(costs[name] for name in methods if name != default) / costs[default]
        # Beside a far dearer method, the default must earn its time too.
        price = PRICE * (added + (default in methods and added > 2))
        price += LEAST_BLEND * (len(methods) - 1)
        # With a windowed method beside them, weak events are left to it; see `Choice.leakage`.
        is_exposed = not windowed(evidence, methods) and bool(windowed(evidence, names))
        lost = leakage(evidence, after.sum() / power.sum() / unmasking) / LATE * is_exposed
        return float(change + doubt + price + 10 * np.log10(1 + lost))

    options = [c for count in range(1, len(names) + 1) for c in combinations(names, count)]
    best = min(options, key=cost)
    shares = _shares(evidence, best, weights)
    return sorted(best, key=lambda name: -(shares[name] @ power))


def windowed(evidence: Evidence, methods: Sequence[str]) -> list[str]:
    """Those whose errors were seen at every time; binning, the last resort, aside."""
    return [name for name in methods if name not in evidence.counts and name != BASELINE]


def leakage(evidence: Evidence, error: float) -> float:
    """The fraction of a trace's mean power that may drown its weak events.

    A method that solves each frequency alone spreads its own errors over all times.
    That matters as far as the traces have weak times.
    """
    return float(min(error, 0.5) * np.clip((evidence.contrast - 1) * LATE, 0, 1))


def blend(
    evidence: Evidence, methods: Sequence[str], extrapolated_share: float
) -> dict[str, Array]:
    """Each method's share of the result at each frequency. The shares sum to one."""
    weights = evidence.weights(methods) * _balance(evidence, extrapolated_share)
    shares = _shares(evidence, methods, weights)
    shares[methods[0]] += 1e-9  # it stands in where none is of use
    return {name: share / sum(shares.values()) for name, share in shares.items()}


def mixed(evidence: Evidence, shares: Mapping[str, Array]) -> Array:
    return np.asarray(sum(share * evidence.predictions[name] for name, share in shares.items()))


def damping(evidence: Evidence, shares: Mapping[str, Array]) -> Array:
    """The gain of the new traces at each frequency."""
    predicted = mixed(evidence, shares)
    weights = evidence.weights(list(shares)) * _balance(evidence, 0.5)
    agreement = (weights * (predicted.conj() * evidence.truth).real).sum(axis=0)
    return gains(agreement, (weights * energies(predicted)).sum(axis=0), len(agreement) // 24)


def gains(agreement: Array, power: Array, reach: int = 2) -> Array:
    """1, except where the prediction is worse than zeros.

    There, <prediction, data> is under half of <prediction, prediction>, and their ratio is the
    best gain. Neighbouring frequencies are pooled, and the gain is doubled, since a hidden trace
    is harder to predict than a real gap; that also makes the rule continuous.

    >>> gains(np.repeat([9.0, 1.0, -1.0], 5), np.full(15, 10.0))[[0, 7, 14]].round(6).tolist()
    [1.0, 0.2, 0.0]
    """
    reach = max(reach, 2)
    kernel = np.hanning(2 * reach + 3)[1:-1]
    agreed, total = (np.convolve(v, kernel)[reach : reach + len(v)] for v in (agreement, power))
    seen = np.flatnonzero(total > 1e-9 * total.max())
    if not len(seen):
        return np.ones(len(total))
    return np.interp(np.arange(len(total)), seen, np.clip(2 * agreed[seen] / total[seen], 0, 1))


def _balance(evidence: Evidence, extrapolated_share: float) -> Array:
    """Weak traces count as much as strong ones, and each kind of gap by its share of the job."""
    size, is_far = evidence.sizes(), evidence.is_extrapolated
    weights = 1 / (size + 0.1 * np.median(size) + 1e-300)
    for rows, share in ((~is_far, 1 - extrapolated_share), (is_far, extrapolated_share)):
        weights[rows] *= max(share, 1e-6) / (evidence.shares[rows].sum() or 1)
    return np.asarray(weights[:, None])


def _shares(evidence: Evidence, methods: Sequence[str], weights: Array) -> dict[str, Array]:
    """Zeros take the rest, or else a method that predicts nothing would be chosen to damp."""
    count = evidence.truth.shape[1]
    misses = np.array(
        [*(evidence.truth - evidence.predictions[name] for name in methods), evidence.truth]
    )
    products = np.einsum("anf,bnf->fab", misses * weights, misses.conj()).real
    # Each band decides for itself, and the rest of the spectrum has a small vote.
    level = np.sqrt(np.trace(products, axis1=1, axis2=2) + 1e-300)
    nearby = gaussian_filter1d(products / level[:, None, None], count / BANDS / 2, axis=0)
    pooled = (products / level[:, None, None]).mean(axis=0)
    nodes = np.unique(np.linspace(0, count - 1, 2 * BANDS).round().astype(int))
    solved = np.array([_least_error(nearby[node] + 0.2 * pooled) for node in nodes])
    return {
        name: np.interp(np.arange(count), nodes, column)
        for name, column in zip(methods, solved.T[:-1], strict=True)
    }


def _least_error(products: Array) -> Array:
    """The shares w ≥ 0 that sum to one and minimise wᵀ · products · w."""
    scale = np.diag(products).min()
    if not scale > 0:
        return np.eye(len(products))[np.argmin(np.diag(products))]
    products = products / scale
    products += 1e-6 * np.diag(np.diag(products))
    best, least = np.zeros(len(products)), np.inf
    for count in range(1, len(products) + 1):  # there are five at the most
        for used in map(list, combinations(range(len(products)), count)):
            shares = np.linalg.solve(products[np.ix_(used, used)], np.ones(count))
            if shares.min() >= 0 and 1 / shares.sum() < least:
                best, least = np.zeros(len(products)), 1 / shares.sum()
                best[used] = shares * least
    return best

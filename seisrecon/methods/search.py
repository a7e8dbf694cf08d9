"""A search for the best settings in few trials."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from seisrecon.methods.base import Parameters


def descend(
    score: Callable[[Parameters], float],
    ladders: Mapping[str, Sequence[Any]],
    start: Parameters,
    trials: int,
) -> Parameters:
    """Lower `score` by walking along one ladder at a time, scoring at most `trials` settings.

    Ladders are walked in their order, so put the one that matters most first. Each start value
    must be on its ladder; one without a ladder stays fixed.

    >>> descend(lambda p: abs(p["rank"] - 40), {"rank": [5, 10, 20, 40, 80]}, {"rank": 10}, 9)
    {'rank': 40}
    """
    if trials < 2:
        return dict(start)
    scores: dict[tuple[Any, ...], float] = {}

    def scored(parameters: Parameters) -> float:
        key = tuple(parameters.values())
        if key not in scores and len(scores) < trials:
            scores[key] = score(parameters)
        return scores.get(key, float("inf"))

    best, before = dict(start), None
    while best != before:
        before = best
        for name, ladder in ladders.items():
            first = ladder.index(best[name])
            for rungs in (ladder[first + 1 :], ladder[:first][::-1]):
                for value in rungs:
                    candidate = best | {name: value}
                    if not scored(best) > scored(candidate):
                        break
                    best = candidate
                if best[name] != ladder[first]:
                    break
    return best

"""The rule by which a log is understood: gather candidates, score them, and accept only a clear winner."""

from collections.abc import Callable
from operator import is_
from typing import TypeVar

T = TypeVar("T")
Evidence = dict[str, float]  # what speaks for or against a candidate, in points that are rough log-odds
MARGIN = 1.5  # a winner leads every rival that is not `alike`, and the 0 of knowing nothing, by this many


def contenders(candidates: dict[T, Evidence], alike: Callable[[T, T], bool] = is_) -> list[tuple[T, str]]:
    """The clear winner alone, several if they are close, or none. Each comes with its best reason."""
    points = {it: sum(evidence.values()) for it, evidence in candidates.items()}
    if not (ranked := sorted(points, key=lambda it: -points[it])) or points[ranked[0]] < MARGIN:
        return []
    rivals = [it for it in ranked[1:] if points[it] > points[ranked[0]] - MARGIN and not alike(ranked[0], it)]
    return [(it, max(candidates[it], key=candidates[it].__getitem__)) for it in (ranked[0], *rivals)]

"""The rule by which a log is understood: gather candidates, score them, and accept only a clear winner."""

from collections.abc import Callable, Iterable
from operator import is_
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")
# What speaks for or against a candidate, in points that are rough log-odds.
Evidence = dict[str, float]
# A winner leads every rival, and the 0 of knowing nothing, by this many.
MARGIN = 1.5


class Candidate(NamedTuple, Generic[T]):
    value: T
    evidence: Evidence

    @property
    def points(self) -> float:
        return sum(self.evidence.values())

    @property
    def why(self) -> str:
        return max(self.evidence, key=self.evidence.__getitem__)


def contenders(candidates: Iterable[Candidate[T]], alike: Callable[[T, T], bool] = is_) -> list[Candidate[T]]:
    """The clear winner alone, several if they are close, or none. Those that are `alike` count as one."""
    ranked = sorted(candidates, key=lambda candidate: -candidate.points)
    if not ranked or ranked[0].points < MARGIN:
        return []
    best, *rest = (candidate for candidate in ranked if candidate.points > ranked[0].points - MARGIN)
    return [best, *(rival for rival in rest if not alike(best.value, rival.value))]

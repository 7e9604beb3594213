from service.control.signals import Estimate
from service.maths import IDENTITY, ZERO
from service.records.replay._outcome import Outcome


def notes(has_truth):
    outcome = Outcome(None)
    for tick in range(3001):
        outcome.add(tick / 200, Estimate(IDENTITY, ZERO, ZERO, ZERO), IDENTITY if has_truth(tick) else None)
    return outcome.coverage_notes()


def test_it_says_how_much_of_the_time_the_truth_covers():
    # Three seconds of ten, and a tenth of a second after each stretch.
    assert notes(lambda tick: tick < 1400 or 2000 <= tick < 2200) == [
        "The truth covers 32% of the time from 5 s on, and so does the error against it."
    ]


def test_a_truth_that_is_merely_slower_than_the_loop_has_no_gaps():
    assert notes(lambda tick: tick % 4 == 0) == notes(lambda _: False) == []

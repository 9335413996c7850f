"""Testing many candidates, in an order that was fixed before the test rows were seen.

This is the fallback procedure (Wiens, 2003). Each candidate brings a share of the risk. A test that
passes hands its level on to the next, and one that fails loses it. The chance that any false
candidate passes is then at most the sum of the shares. With all the risk on the first candidate it
is fixed-sequence testing, which ends at the first failure.
"""

from collections.abc import Callable, Iterable


def passing(risks: Iterable[float], test: Callable[[int, float], bool]) -> list[int]:
    """Return the candidates that pass. `test` takes a candidate's position and its level."""
    passed, level = [], 0.0
    for position, risk in enumerate(risks):
        level += risk
        if level and test(position, level):
            passed.append(position)
        else:
            level = 0.0
    return passed

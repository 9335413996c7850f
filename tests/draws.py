"""How many seeded problems a property test draws: a small fixed sample, unless more are asked for.

`make test-long` sets HSPIPE_TEST_DRAWS. Add any seed that fails there to its test's `always`.
"""

import os


def draw_count(usual):
    return int(os.environ.get("HSPIPE_TEST_DRAWS", usual))


def seeds(usual, always=()):
    return sorted({*range(draw_count(usual)), *always})

"""Band rules as a user would write them, outside the package."""

import numpy as np


class Nearest:
    """Free the terms nearest to switching, and twice as many after each stall."""

    def __init__(self, size=10):
        self.size = size

    def free(self, state):
        return np.argsort(np.abs(state.values))[: self.size * 2**state.stalled]

import os
import signal
import time
from contextlib import suppress

import pytest

from hspipe.jobs import stopping
from hspipe.jobs.stopping import interruptible, stop_on_signals
from hspipe.jobs.workers import run_in_processes


def test_a_dead_worker_costs_only_its_own_item():
    def square(number):
        if number == 2:
            os._exit(1)
        return number**2

    with stop_on_signals() as stop:
        assert run_in_processes(square, [1, 2, 3, 4], 2, stop) == [1, None, 9, 16]


def test_a_signal_raises_only_inside_a_solve():
    before = signal.getsignal(signal.SIGTERM)
    with stop_on_signals() as stop:
        assert not stop.requested
        signal.raise_signal(signal.SIGTERM)
        assert stop.requested
        with pytest.raises(KeyboardInterrupt), interruptible():
            signal.raise_signal(signal.SIGTERM)
        assert run_in_processes(abs, [-1], 1, stop) == [None]
    assert signal.getsignal(signal.SIGTERM) == before


def test_an_interrupt_that_was_swallowed_is_raised_again(monkeypatch):
    monkeypatch.setattr(stopping, "_REPEAT_SECONDS", 0.3)
    with stop_on_signals() as stop, stop.watching(), interruptible():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            [time.sleep(0.05) for _ in range(600)]

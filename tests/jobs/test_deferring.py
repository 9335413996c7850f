import signal

import pytest

from hspipe.jobs.stopping import deferring_signals, interruptible, stop_on_signals


def test_a_signal_waits_for_the_write_and_then_interrupts():
    written = []

    def write():
        with deferring_signals():
            signal.raise_signal(signal.SIGTERM)
            written.append(True)

    with stop_on_signals() as stop, interruptible():
        with pytest.raises(KeyboardInterrupt):
            write()
        assert written
        assert stop.requested

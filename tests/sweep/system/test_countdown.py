import itertools
import time

from sweep.system.countdown import Countdown


def test_a_clock_that_jumps_by_a_night_of_sleep_takes_one_step_off(monkeypatch):
    readings = itertools.count(step=8 * 3600)
    countdown = Countdown(10)
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: next(readings))
        with countdown.step() as wait:
            pass
    assert 9 < countdown.left == 10 - wait < 10

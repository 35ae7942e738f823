"""The timer, against a simulated device and clock."""

import threading

import pytest

from xproxbench.experiments import timer
from xproxbench.experiments.records import Spread
from xproxbench.experiments.timer import Rival, Timing, race


class Machine:
    """Calls return at once. The clock moves only while the host waits for queued work."""

    def __init__(self):
        self.now, self.queued, self.calls = 0.0, 0.0, []

    def work(self, name, seconds, first_call_extra=0.0):
        def call():
            self.queued += seconds + first_call_extra * (name not in self.calls)
            self.calls.append(name)
            return name

        return call

    def wait(self):
        self.now, self.queued = self.now + self.queued, 0.0


@pytest.fixture
def machine(monkeypatch):
    simulated = Machine()
    monkeypatch.setattr(timer, "perf_counter", lambda: simulated.now)
    return simulated


def test_the_clock_waits_for_a_device_that_finishes_50_ms_late():
    pending = []

    def launch():
        pending.append(threading.Timer(0.05, int))
        pending[-1].start()

    def wait():
        while pending:
            pending.pop().join()

    assert race({"late": Rival(launch, wait)}, 3, 0)["late"].seconds().low >= 0.05


@pytest.mark.parametrize("short_warm_up", [False, True])
def test_compilation_and_upload_are_not_timed(machine, short_warm_up):
    machine.queued = 7.0  # an upload that is still under way
    call = machine.work("a", 0.5, first_call_extra=3.0)
    timing = race({"a": Rival(call, machine.wait, call if short_warm_up else None)}, 3, 0)["a"]
    assert (timing.samples, timing.result) == ([0.5] * 3, "a")


def test_rivals_take_turns_to_go_first(machine):
    race({n: Rival(machine.work(n, 1), machine.wait, int) for n in "abc"}, 3, 0)
    assert "".join(machine.calls) == "abcbcacab"


def test_a_quick_call_is_repeated_within_a_sample(machine):
    timing = race({"a": Rival(machine.work("a", 2**-13), machine.wait)}, 3, 0)["a"]
    assert timing.samples == [2**-13] * 3
    assert len(machine.calls) > 200


@pytest.mark.parametrize(("seconds", "rounds"), [(0.5, 9), (2.5, 5), (100, 3)])
def test_slow_races_end_early_but_have_three_rounds(machine, seconds, rounds):
    timing = race({"a": Rival(machine.work("a", seconds), machine.wait, int)}, 9, 10)["a"]
    assert timing.seconds().rounds == rounds


def test_a_ratio_pairs_the_rounds():
    assert Timing([1, 10, 2]).times_faster_than(Timing([3, 20, 8])) == Spread(3, 2, 4, 3)


def test_the_load_leaves_out_this_process(monkeypatch):
    from xproxbench.experiments import machine as measured

    spent = iter([5.0, 5.0 + measured._SECONDS_OF_A_LOOK])
    monkeypatch.setattr("psutil.cpu_percent", lambda *_, **__: [100.0, 50.0])
    monkeypatch.setattr(measured.time, "process_time", lambda: next(spent))
    assert measured.load() == 0.5

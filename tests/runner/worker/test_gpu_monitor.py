"""What counts as a shared GPU, through the real pynvml above an emulated NVML."""

import json
import os
import subprocess
import sys
import time

import pynvml
import pytest

from fpaco.cuda import nvml
from fparun.worker import gpu_monitor
from fparun.worker.gpu_monitor import GpuMonitor, is_shared
from tests.emulation import Machine
from tests.emulation.nvml import CLOCK_MHZ, HOST_PID_OFFSET, Nvml, uuid_of

STRANGER = 1


def program(pid=STRANGER, kind="compute", percent=40, **more):
    return {"pid": pid, "kind": kind, "percent": percent, **more}


@pytest.fixture
def card(monkeypatch, tmp_path):
    """Gives the sensors of a card that has these other programs."""

    def install(*programs, **machine):
        (path := tmp_path / "others.json").write_text(json.dumps(programs))
        emulated = Machine(others=str(path), **machine)
        monkeypatch.setattr(pynvml, "nvmlLib", Nvml(emulated))
        monkeypatch.setattr(pynvml, "_nvmlGetFunctionPointer_cache", {})
        nvml._library.cache_clear()
        return nvml.Sensors(str(uuid_of(emulated, 0)))

    yield install
    nvml._library.cache_clear()


@pytest.fixture
def child():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        yield process.pid


@pytest.mark.parametrize("container", [False, True])
@pytest.mark.parametrize(
    ("others", "shared"),
    [
        ([], False),
        ([program()], True),
        ([program(percent=0)], False),
        ([program(until=time.time() - 5)], False),
        ([program(kind="graphics")], False),
        ([program(), program(kind="graphics")], False),
        ([program(percent=37100)], False),
        ([program(kind="ended")], None),
    ],
    ids=["alone", "at work", "idle", "earlier", "desktop", "browser", "garbage", "killed worker"],
)
def test_only_another_program_that_computes_counts(card, container, others, shared):
    assert is_shared(card(*others, container=container), 1, children_compute=False) is shared


def test_a_solvers_child_does_not_count_but_hides_no_stranger(card, child):
    assert is_shared(card(program(child)), 1, children_compute=True) is False
    assert is_shared(card(program(child), program()), 1, children_compute=True) is True


def test_in_a_container_a_process_that_may_be_a_child_is_no_evidence(card, child):
    sensors = card(program(child + HOST_PID_OFFSET), container=True)
    assert is_shared(sensors, 1, children_compute=True) is None


def test_a_container_whose_lists_and_samples_have_different_ids_gives_no_false_alarm(card):
    sensors = card(container=True)
    sensors.processes = lambda: nvml.Processes({os.getpid()}, set(), set())
    assert is_shared(sensors, 1, children_compute=False) is False


def test_the_mps_server_that_does_our_work_does_not_count(card):
    sensors = card()
    sensors.working = lambda seconds: {STRANGER}
    sensors.processes = lambda: nvml.Processes({os.getpid(), STRANGER}, set(), {os.getpid()})
    assert is_shared(sensors, 1, children_compute=False) is False


def test_a_mig_slice_has_a_clock_but_no_verdict(card):
    sensors = card(program(), mig=True)
    assert (is_shared(sensors, 1, children_compute=False), sensors.clock_mhz()) == (None, CLOCK_MHZ)


def test_without_pynvml_nothing_is_known(card, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynvml", None)
    sensors = card(program())
    assert is_shared(sensors, 1, children_compute=False) is None
    assert (sensors.clock_mhz(), nvml.driver_version(), list(nvml.mig_slices())) == (None, None, [])


def test_a_launch_is_judged_by_the_readings_of_its_own_time(card, monkeypatch):
    now = [100.0]
    monkeypatch.setattr(GpuMonitor, "_keep_reading", lambda monitor: None)
    monitor = GpuMonitor(card())
    monkeypatch.setattr(gpu_monitor.time, "monotonic", lambda: now[0])

    def launch(*seconds, searching):
        """Each second is the other programs on the card, and its clock."""
        started = now[0]
        for others, clock in seconds:
            now[0] += 1
            card(*others)
            monitor._sensors.clock_mhz = lambda clock=clock: clock
            monitor._read()
        return tuple(monitor.columns(started, searching).values())

    idle, busy, disturbed = ([], 210), ([], 1900), ([program()], 1900)
    assert launch(busy, disturbed, busy, searching=3) == (True, 1900)
    assert launch(idle, idle, idle, busy, searching=0.5) == (False, 1900)
    assert launch(disturbed, searching=1) == (True, 1900)
    assert launch(searching=0.001) == (True, 1900)
    assert launch(busy, searching=1) == (False, 1900)

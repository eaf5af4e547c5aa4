"""A signal ends the command with one line, wherever it finds it."""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from interrupting import after_frames
from ovito.data import DataCollection
from systems import LIQUID

from ovito_plugin.batch import child_process, interrupts
from ovito_plugin.batch.interrupts import interruptibly
from ovito_plugin.files.fixup_modifiers import _Mending

PATIENCE = 20  # Seconds. Only a test that fails waits so long.


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    """A program that is started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(params=["SIGINT", "SIGTERM"])
def send(request, monkeypatch):
    monkeypatch.setattr(interrupts, "_PATIENCE_SECONDS", PATIENCE)
    return lambda: signal.raise_signal(getattr(signal, request.param))


def linger(seconds=PATIENCE):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(0.005)


def assert_stops(work):
    def all_of_it():
        work()
        linger()
        pytest.fail("The work went on.")

    with pytest.raises(KeyboardInterrupt):
        interruptibly(all_of_it)


def test_an_interrupt_that_a_library_drops_comes_again(send):
    def work():
        with suppress(BaseException):
            send()

    assert_stops(work)
    with pytest.raises(KeyboardInterrupt):  # Also if the work ends at once.
        interruptibly(work)


def test_an_interrupt_in_a_destructor_comes_again_and_is_not_printed(send, monkeypatch):
    class Doomed:
        def __del__(self):
            send()

    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    assert_stops(Doomed)
    assert not printed


def failing_with(send, error):
    def work():
        try:
            send()
        except KeyboardInterrupt:
            raise error from None

    return work


def test_an_interrupt_that_becomes_another_error_is_still_one(send):
    assert_stops(failing_with(send, pickle.PicklingError()))


def test_a_checkpoint_that_cannot_be_saved_is_not_hidden(send):
    with pytest.raises(OSError, match="full"):
        interruptibly(failing_with(send, OSError("full")))


def test_a_library_loads_to_its_end(send, tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text("import sys\nsys.send()\nsys.loaded = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "send", send, raising=False)
    monkeypatch.setattr(sys, "loaded", False, raising=False)
    assert_stops(lambda: importlib.import_module("slow_to_load"))
    assert sys.modules.pop("slow_to_load").sys.loaded


def test_llvm_is_called_back_to_the_end(send):
    from llvmlite import binding

    def look_up(module):
        send()
        answered.append(module.name)

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    module, answered = binding.parse_assembly("define void @nothing() { ret void }"), []
    machine = binding.Target.from_default_triple().create_target_machine()
    with binding.create_mcjit_compiler(module, machine) as engine:
        engine.set_object_cache(None, look_up)
        assert_stops(engine.finalize_object)
        assert answered == [module.name]


def test_ovito_takes_an_array_to_the_end(send):
    class Values:
        def __array__(self, *_, **__):
            send()
            given.append(True)
            return np.ones(3)

    given, particles = [], DataCollection().create_particles(count=3)
    assert_stops(lambda: particles.create_property("a", dtype=float, components=1, data=Values()))
    assert given


def test_ovito_gets_its_answer_from_our_stage(send):
    class Upstream:
        @property
        def num_frames(self):
            send()
            return 7

    lengths, stage = [], _Mending()
    assert_stops(lambda: lengths.append(stage.compute_trajectory_length(input_slots={"upstream": Upstream()})))
    assert lengths == [7]


def test_a_pool_knows_the_thread_that_it_was_starting(send, monkeypatch):
    start = threading.Thread.start

    def work():
        monkeypatch.setattr(threading.Thread, "start", lambda thread: (start(thread), send()))
        pool.submit(int)

    with ThreadPoolExecutor(1) as pool:
        assert_stops(work)
        assert len(pool._threads) == 1


def test_a_lock_is_not_left_held():
    class Lock:
        def __enter__(self):
            held.append(True)
            signal.raise_signal(signal.SIGTERM)

        def __exit__(self, *_):
            held.pop()

    def work():
        with Lock():
            linger()

    held = []
    assert_stops(work)
    assert not held


def cleaning_up(send, done):
    def work():
        try:
            send()
        finally:
            linger(5 * interrupts._REPEAT_SECONDS)
            send()
            done.append(True)

    return work


def test_a_second_signal_leaves_the_cleaning_up_alone(send):
    assert_stops(cleaning_up(send, done := []))
    assert done


def test_a_later_ctrl_c_waits_for_nothing(monkeypatch):
    monkeypatch.setattr(interrupts, "_PATIENCE_SECONDS", interrupts._REPEAT_SECONDS)
    assert_stops(cleaning_up(lambda: signal.raise_signal(signal.SIGINT), done := []))
    assert not done


def test_all_is_as_before_and_an_ignored_ctrl_c_stays_so():
    def state():
        return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), sys.unraisablehook

    before = state()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)
    assert state() == before
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    during = []
    interruptibly(lambda: during.append(state()[0]))
    assert during == [signal.SIG_IGN]


def test_the_command_says_how_far_it_came(send, command, tmp_path, monkeypatch):
    after_frames(monkeypatch, 3, send)
    printed = command("density", LIQUID, "--last-frame", 9, "-o", tmp_path, status=130)
    assert printed.err == "ovito-correlate: interrupted. 3 of 10 frames are done. Continue with --resume.\n"


def test_a_worker_that_starts_as_the_others_are_dismissed_goes_too(monkeypatch):
    def start(*arguments):
        child = real(*arguments)
        child_process.dismiss(children)
        return child

    real, children = child_process._start, []
    monkeypatch.setattr(child_process, "_start", start)
    monkeypatch.setattr(child_process, "_PROGRAM", f"import time; time.sleep({PATIENCE})")
    with pytest.raises(ChildProcessError, match=f"status {-signal.SIGTERM}"):
        child_process.ask(b"", children=children)


def test_a_worker_that_is_starting_takes_no_ctrl_c(monkeypatch):
    monkeypatch.setattr(child_process, "_PROGRAM", "import signal; signal.raise_signal(signal.SIGINT)")
    with child_process._start(1, "") as child:
        assert child.wait() == 0
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.mark.programs
def test_a_worker_that_is_ended_within_a_library_goes_quietly_with_its_copies(tmp_path):
    """`pickle` makes an error of its own of whatever an import raises."""
    prelude = """
import builtins, signal
from ovito_plugin.batch import worker
from ovito_plugin.files import temporary_copies

def ended(*_):
    signal.raise_signal(signal.SIGTERM)

def answer(*_):
    temporary_copies.new_path("copy").touch()
    builtins.__import__ = ended
    return worker.Answer([])

worker._answer = answer
"""
    ended = subprocess.run(
        [sys.executable, "-c", prelude + child_process._PROGRAM],
        input=pickle.dumps(pickle.dumps(None)),
        capture_output=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (1, b"", b"")
    assert not list(tmp_path.iterdir())

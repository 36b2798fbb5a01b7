"""The processes that claims are decided in, so that a solver which will not stop can be ended.

A worker starts when a call finds none idle. It ends itself when a job overruns, and when its
parent goes.
"""

from __future__ import annotations

import atexit
import faulthandler
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from driftcheck.errors import InputError

MAX_WORKERS = 4  # each takes about 150 MB, and a second to start
_GRACE_SECONDS = 1.0
# Limits count CPU time, so that a busy machine gives the same verdicts. This bounds the wait.
_SLOWEST_MACHINE = 10
_START = "from driftcheck.proof._worker import serve; serve()"


class Stopped(Exception):
    """The job gave no answer; the message says why."""


class _Workers:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._idle: list[subprocess.Popen[bytes]] = []
        self._busy: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that waits for it
        self._places = threading.Semaphore(_count())

    def call(self, job: str, seconds: float, *arguments: Any) -> Any:
        """Run the function of this name in `_jobs`, with `seconds` as its last argument."""
        with self._places:
            process = self._busy[threading.get_ident()] = self._take()
            assert process.stdin and process.stdout
            try:
                pickle.dump((job, seconds, arguments), process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                overran = -process.wait() in (-1, getattr(signal, "SIGPROF", None))
                _end(process)
                cause = "The time limit passed" if overran else "The solver crashed"
                raise Stopped(cause) from None
            except BaseException:
                _end(process)
                raise
            finally:
                del self._busy[threading.get_ident()]
            self._idle.append(process)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _take(self) -> subprocess.Popen[bytes]:
        with suppress(IndexError):
            while (process := self._idle.pop()).poll() is not None:
                _end(process)
            return process
        return _start()

    def interrupt(self, threads: Iterable[int]) -> None:
        """End the jobs that these threads wait for."""
        for process in filter(None, map(self._busy.get, threads)):
            process.kill()

    def stop(self) -> None:
        self.interrupt(list(self._busy))
        with suppress(IndexError):
            while True:
                _end(self._idle.pop())


def _count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_WORKERS)


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), process:
        process.kill()


def _start() -> subprocess.Popen[bytes]:
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))),
        "PYTHONHASHSEED": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _START],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | settings,
    )
    assert process.stdout
    try:
        if process.stdout.read(1):
            return process
        complaint = process.communicate()[1].decode(errors="replace")
        raise RuntimeError(f"the prover's process did not start:\n{complaint}")
    except BaseException:
        with process:
            process.kill()
        raise


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.setrecursionlimit(5000)
    sys.set_int_max_str_digits(0)  # z3 reads numbers as text; the timers bound the cost
    from driftcheck.proof import _jobs

    # The prover makes millions of trees and few cycles, so collections seldom find anything.
    gc.freeze()
    gc.set_threshold(100_000)
    answers, nowhere = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    answers.write(b"!")
    while True:
        try:
            answers.flush()
            job, seconds, arguments = pickle.load(sys.stdin.buffer)
        except (EOFError, BrokenPipeError):
            os._exit(0)
        _end_after(seconds + _GRACE_SECONDS)
        try:
            answer = getattr(_jobs, job)(*arguments, seconds)
        except InputError as error:
            answer = InputError(str(error))
        except Exception as error:
            answer = Stopped(f"The prover failed ({type(error).__name__}: {error})")
        _end_after(0)
        answers.write(pickle.dumps(answer))


def _end_after(seconds: float) -> None:
    """Set two timers that end this process even inside a library's C code; 0 clears them."""
    counts_cpu = hasattr(signal, "setitimer")
    if counts_cpu:
        signal.setitimer(signal.ITIMER_PROF, seconds)
    if seconds:
        faulthandler.dump_traceback_later(
            seconds * (_SLOWEST_MACHINE if counts_cpu else 1), exit=True
        )
    else:
        faulthandler.cancel_dump_traceback_later()


_workers = _Workers()
call, interrupt, stop = _workers.call, _workers.interrupt, _workers.stop
atexit.register(stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_workers.forget)

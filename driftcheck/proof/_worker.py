"""The process that claims are decided in, so that a solver which will not stop can be ended.

One worker serves every call. It ends itself when a job overruns, and when its parent goes.
"""

from __future__ import annotations

import atexit
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from driftcheck.errors import InputError

_GRACE_SECONDS = 1.0
# Limits count CPU time, so that a busy machine gives the same verdicts. This bounds the wait.
_SLOWEST_MACHINE = 10
_START = "from driftcheck.proof._worker import serve; serve()"


class Stopped(Exception):
    """The job gave no answer; the message says why."""


class _Worker:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def call(self, job: str, seconds: float, *arguments: Any) -> Any:
        """Run the function of this name in `_jobs`, with `seconds` as its last argument."""
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self.stop()
                self._process = _start()
            process = self._process
            assert process.stdin and process.stdout
            try:
                pickle.dump((job, seconds, arguments), process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                overran = -process.wait() in (-1, getattr(signal, "SIGPROF", None))
                self.stop()
                cause = "The time limit passed" if overran else "The solver crashed"
                raise Stopped(cause) from None
            except BaseException:
                self.stop()
                raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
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


_worker = _Worker()
call = _worker.call
atexit.register(_worker.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_worker.forget)

"""Jobs run in worker processes, so that one that crashes or hangs can be killed, with its SUMO, and tried again."""

import atexit
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from functools import cache
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple

from ctm2sumo.micro.process import last_messages

_ATTEMPTS = 2
# The collector is slowed first, since at its default pace it takes a third of the time of the imports.
_START = "import gc; gc.set_threshold(50_000); from ctm2sumo.bridge.worker import main; main({descriptor})"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Failure(NamedTuple):
    """Why a job gave no result."""

    message: str


class _Worker:
    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="ctm2sumo-"))
        self.channel, theirs = Pipe()
        # Not started by multiprocessing, which would run the user's script again in each worker.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(descriptor=theirs.fileno())],
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__,  # a controller's prints must not mix into --json
            pass_fds=[theirs.fileno()],
            env={**os.environ, **_ONE_THREAD, "CTM2SUMO_SCRATCH": str(self.scratch)},
            start_new_session=True,
        )
        theirs.close()
        self.channel.send(sys.path)

    def run(self, payload: bytes, stall_seconds: float, on_beat: Callable[[float], object]) -> Any:
        try:
            self.channel.send_bytes(payload)
            while self.channel.poll(stall_seconds):
                kind, value = self.channel.recv()
                if kind == "refused":
                    raise value
                if kind != "beat":
                    return value if kind == "done" else Failure(value)
                on_beat(value)
            cause = f"it made no progress for {stall_seconds:g} s and was killed"
        except (EOFError, OSError):
            cause = f"its worker died with status {self.process.wait()}"
        said = " ".join(filter(None, map(last_messages, self.scratch.glob("*/sumo"))))
        return Failure(f"{cause}; SUMO last said: {said}" if said else cause)

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


class Supervisor:
    """Keeps workers between jobs, since starting one costs more than most CTM episodes. Threads may share it."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, payload: bytes, stall_seconds: float, on_beat: Callable[[float], object] = lambda done: None) -> Any:
        """The result of a pickled job, or the `Failure` of its last attempt. An InputError in it is raised here."""
        outcome: Any = Failure("cancelled")
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._closed:
                    break
                worker = self._idle.pop() if self._idle else _Worker()
                self._all.add(worker)
            try:
                outcome = worker.run(payload, stall_seconds, on_beat)
            finally:
                with self._lock:
                    if not isinstance(outcome, Failure):
                        self._idle.append(worker)
                    elif worker in self._all:
                        self._all.remove(worker)
                        worker.kill()
            if not isinstance(outcome, Failure):
                break
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._all:
                self._all.pop().kill()


@cache
def _resident() -> Supervisor:
    supervisor = Supervisor()
    atexit.register(supervisor.close)
    return supervisor


def run_on_cluster(payload: bytes, stall_seconds: float) -> Any:
    """`Supervisor.run` on a Dask worker."""
    return _resident().run(payload, stall_seconds)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder for one job. It lies in its worker's own, which goes however the worker ends."""
    with tempfile.TemporaryDirectory(dir=os.environ.get("CTM2SUMO_SCRATCH")) as name:
        yield Path(name)

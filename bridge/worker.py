"""A worker process: it runs the jobs that its supervisor sends, and dies with it."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from multiprocessing.connection import Connection

_BEAT_SECONDS = 0.25


def _die_with_supervisor() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns only when the other end closes
    os.killpg(0, signal.SIGKILL)  # the group includes any SUMO


def main(descriptor: int) -> None:
    threading.Thread(target=_die_with_supervisor, daemon=True).start()
    channel = Connection(descriptor)
    sys.path[:] = channel.recv()
    from ctm2sumo.micro.tools import SumoError
    from ctm2sumo.networks.errors import InputError

    last_beat = 0.0

    def beat(done: float) -> None:
        nonlocal last_beat
        if time.monotonic() - last_beat > _BEAT_SECONDS:
            last_beat = time.monotonic()
            channel.send(("beat", done))

    while True:
        payload = channel.recv_bytes()
        try:
            channel.send(("done", pickle.loads(payload)(beat)))
        except InputError as error:
            channel.send(("refused", error))
        except (SumoError, OSError) as error:
            channel.send(("failed", str(error)))
        except Exception:
            channel.send(("failed", traceback.format_exc(limit=-4).strip()))

"""How the benchmarks time and print."""

import time
from collections.abc import Callable


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The quickest of several runs, after one that warms caches and compiles."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def show(what: str, figure: str) -> None:
    print(f"{what:<58}{figure}", flush=True)

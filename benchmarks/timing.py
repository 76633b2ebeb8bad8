"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any


def best_of(repeats: int, *tasks: Callable[[], Any]) -> list[tuple[float, Any]]:
    """The shortest time and the answer of each task. They take turns, so that a busy machine slows all alike."""
    best = [(float("inf"), None)] * len(tasks)
    for _ in range(repeats):
        for k, task in enumerate(tasks):
            started = time.perf_counter()
            answer = task()
            best[k] = (min(best[k][0], time.perf_counter() - started), answer)
    return best

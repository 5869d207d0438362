"""Clocks, and the row in which every benchmark reports."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str
    ratio: str
    target: str
    met: bool


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def best_in_turn(ours: Callable[[], Any], baseline: Callable[[], Any], turns: int) -> tuple[float, float]:
    """The least time of each. In each turn the baseline runs once, and ours as often as fits in a second."""
    times: tuple[list[float], list[float]] = [], []
    for _ in range(turns):
        times[1].append(seconds(baseline))
        end = time.perf_counter() + 1
        while time.perf_counter() < end:
            times[0].append(seconds(ours))
    return min(times[0]), min(times[1])


def python(arguments: Sequence[str]) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def shown(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"


def faster(work: str, ours: float, baseline: float, target: float) -> Row:
    ratio = baseline / ours
    return Row(work, shown(ours), shown(baseline), f"{ratio:,.0f}x faster", f"{target:,}x", ratio >= target)


def within(work: str, ours: float, baseline: float, target: float) -> Row:
    ratio = ours / baseline
    return Row(work, shown(ours), shown(baseline), f"{ratio:.2f}x the time", f"at most {target}x", ratio <= target)


def check_agreement(what: str, below_median: float, effective: float) -> None:
    """`below_median` is the exact probability below a baseline's median."""
    if abs(below_median - 0.5) > 0.02 + 2 / effective**0.5:
        raise RuntimeError(f"{what} reached another posterior: its median is our {below_median:.3f} quantile")

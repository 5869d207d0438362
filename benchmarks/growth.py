"""How time and memory grow with N, animals, occasions and groups."""

import copy
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, python, seconds, within

import recapture as rc
from recapture.studies.surveys import Plan
from recapture.validation.lifetimes import simulate_histories

# The same precision at every N, so that the posterior spans a million times as many integers.
BY_SIZE: dict[str, Callable[[int], Any]] = {
    "petersen": lambda N: rc.Petersen(N // 10, 100, 10),
    "jhe": lambda N: rc.JHE(N // 10, [9, 12, 10], [88, 95, 90]),
    "arnason": lambda N: rc.Arnason(round(80 * N**0.5), round(8 * N**0.5), round(N / 10 * -np.expm1(-80 / N**0.5))),
    "m0": lambda N: rc.M0(frequencies=[round(2 * (20 * N) ** 0.5), 20], occasions=2),
    "jolly-seber": lambda N: dippers_times(round(N / 309)),
}
# The child's own high-water mark; getrusage would count the memory of the process that started it.
PEAK = """
from recapture.cli.main import main
main()
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def dippers_times(factor: int) -> rc.JollySeber:
    table = rc.dataset("dippers").analysis.survey.table
    return rc.JollySeber(**{name: getattr(table, name) * factor for name in ("caught", "released", "recaptures")})


def open_histories(folder: str, animals: int, occasions: int) -> Path:
    """Of about so many animals seen."""
    entrants, path = np.full(occasions, animals // occasions), Path(folder, "open.csv")
    entrants[0] *= 10
    captures = simulate_histories(np.random.default_rng(1), entrants, 0.9, 0.4, [1] * occasions)
    np.savetxt(path, captures, "%d", "", header="ch", comments="")
    return path


def tenfold(work: str, make: Callable[[int], Callable[[], Any]], small: int) -> Row:
    large, base = (seconds(make(size), 3) for size in (10 * small, small))
    return within(f"{work}: {10 * small:,} against {small:,}", large, base, 10)


def trellis_by_cell() -> Row:
    """The table has a cell for each pair of occasions."""
    large, base = (seconds(fitting_survey("trellis", 5000, occasions=t), 3) / math.comb(t, 2) for t in (50, 5))
    return within("Each cell of a trellis: 50 occasions against 5", large, base, 1)


def histories(folder: str, animals: int, occasions: int) -> Path:
    rng, path = np.random.default_rng(1), Path(folder, f"{animals}-{occasions}.csv")
    captures = rng.random((animals, occasions)) < 1.15 / occasions  # two captures an animal
    captures[np.arange(animals), rng.integers(occasions, size=animals)] = True
    np.savetxt(path, captures, "%d", ",", header=",".join(f"y{j + 1}" for j in range(occasions)), comments="")
    return path


def by_capture(matrix: Path) -> Path:
    path = matrix.with_name("captures.csv")
    np.savetxt(
        path,
        np.argwhere(np.loadtxt(matrix, delimiter=",", skiprows=1)) + 1,
        "A%d,%d",
        header="id,occasion",
        comments="",
    )
    return path


def fitting_file(path: Path) -> Callable[[], Any]:
    return lambda: rc.Mt.read(path).fit()


def fitting_survey(name: str, N: int, **design: Any) -> Callable[[], Any]:
    model = Plan.of(name, N, design, None).survey(np.random.default_rng(1))[0]
    assert model
    return lambda: copy.copy(model).fit()


def fitting_sites(groups: int, hierarchical: bool) -> Callable[[], Any]:
    catches = np.random.default_rng(1).poisson([80, 40, 20], (groups, 3))
    return lambda: rc.Groups({str(i): rc.Removal(c) for i, c in enumerate(catches)}, hierarchical=hierarchical).fit(
        seed=1
    )


def peak_memory(work: str, *arguments: Any, most: int = 300) -> Row:
    megabytes = int(python(["-c", PEAK, "fit", *map(str, arguments)]).split()[-1]) / 1024
    return Row(f"Peak memory, {work}", f"{megabytes:.0f} MB", "-", "-", f"under {most} MB", megabytes < most)


def rows() -> Iterator[Row]:
    for name, make in BY_SIZE.items():
        large, small = (seconds(lambda make=make, N=N: make(N).fit(), 9) for N in (10**9, 10**3))
        yield within(f"{name}: N of 10^9 against 10^3", large, small, 3)
    with tempfile.TemporaryDirectory() as folder:
        yield tenfold("Animals in a file, mt", lambda n: fitting_file(histories(folder, n, 8)), 10_000)
        yield tenfold("Occasions in a file, mt", lambda t: fitting_file(histories(folder, 1000, t)), 100)
        yield tenfold("Occasions, iejhe", lambda t: fitting_survey("iejhe", 120, occasions=t), 6)
        yield trellis_by_cell()
        yield tenfold("Groups, separate", lambda n: fitting_sites(n, False), 20)
        yield tenfold("Groups, hierarchical", lambda n: fitting_sites(n, True), 20)
        if Path("/proc/self/status").exists():
            yield peak_memory("cottontails", "cottontails")
            yield peak_memory("N of 10^9", "petersen", "--marked", 10**8, "--caught", 100, "--recaptured", 10)
            yield peak_memory("a million animals", "mt", histories(folder, 10**6, 8))
            yield peak_memory(
                "the same, in two million rows of captures", "mt", by_capture(histories(folder, 10**6, 8))
            )
            yield peak_memory("a thousand occasions", "mt", histories(folder, 1000, 1000))
            yield peak_memory("trellis of 50 occasions", "trellis", histories(folder, 5000, 50))
            large = open_histories(folder, 100_000, 50)
            yield peak_memory("jolly-seber, 100,000 animals on 50 occasions", "jolly-seber", large, most=500)
            yield peak_memory("the same, with MCMC", "jolly-seber", large, "--mcmc", "--seed", 1, most=500)

"""One small table for each of the papers' data sets: the printed figures beside the closed forms, PyMC and the fit."""

from collections.abc import Callable, Iterator, Sequence

from recapture.estimators import arnason, jackson, petersen
from recapture.estimators.common import Figure
from recapture.inference.results import Estimate
from recapture.models.examples import dataset
from recapture.output.blocks import Block, Bullets, Grid, Heading, figure, value_text
from recapture.surveys.datasets import DATASETS
from recapture.validation import printed
from recapture.validation.pymc_likelihood import pymc_maximum

LEVEL = 0.95  # as in the papers
_HEADER = ("figure", "printed", "closed form", "PyMC's MAP", "95% profile", "posterior (95%)")

Row = tuple[str, str, str, str, str, str]


def _limits(lower: float | None, upper: float | None) -> str:
    return f"{figure(lower)} to {figure(upper)}"


class _Table:
    """The table of one data set, as its rows are added. A printed figure that is an erratum is starred."""

    def __init__(self, name: str) -> None:
        self.name, self.model = name, dataset(name)
        self.result, self.pymc = self.model.fit(LEVEL), pymc_maximum(self.model, LEVEL)
        self.rows: list[Row] = []
        self.remarks: list[str] = []

    def starred_if_erratum(self, label: str, text: str, key: str) -> str:
        """Return a printed figure. If its `key` is among the errata, it gets a star and a remark."""
        if key not in printed.ERRATA:
            return text
        recomputed, note = printed.ERRATA[key]
        self.remarks.append(f"*{label} is printed as {text}, and recomputed as {recomputed}. {note}")
        return f"{text}*"

    def add_parameter(self, name: str, closed_form: Figure | None, value: str = "-", se: str = "-") -> None:
        """Add the rows of a parameter of the PyMC model and of its standard error, given the printed figures."""
        profile = self.result[name, "mle"]
        posterior = next((each for each in self.result.estimates if _is_posterior_of(each, name)), None)
        self.rows.append(
            (
                name,
                self.starred_if_erratum(name, value, f"{self.name}: {name}"),
                figure(closed_form and closed_form.value),
                figure(self.pymc.value(name)),
                _limits(profile.lower, profile.upper),
                f"{figure(posterior.value)} ({_limits(posterior.lower, posterior.upper)})" if posterior else "-",
            )
        )
        spread = f"SD {figure(posterior.se)}" if posterior and posterior.se else "-"
        self.rows.append(
            (f"SE of {name}", se, figure(closed_form and closed_form.se), figure(self.pymc.se(name)), "-", spread)
        )

    def add_formula(self, label: str, in_print: str, closed_form: str) -> None:
        """Add the row of a figure that is no maximum of the likelihood."""
        self.rows.append((label, in_print, closed_form, "-", "-", "-"))

    def blocks(self) -> Iterator[Block]:
        inputs = "; ".join(f"{name} {value_text(value)}" for name, value in self.model.data.items())
        yield Heading(f"{self.name} ({self.model.name})")
        yield f"{DATASETS[self.name].description}."
        yield f"Inputs: {inputs}."
        yield Grid(_HEADER, self.rows, "lrrrrr")
        if self.remarks:
            yield Bullets(self.remarks)


def _is_posterior_of(row: Estimate, name: str) -> bool:
    return (row.quantity, row.method) == (name, "posterior")


def _simple_recapture(table: _Table) -> None:
    a, n, r = (table.model.data[name] for name in ("marked", "caught", "recaptured"))
    table.add_parameter("N", petersen.maximum_likelihood(a, n, r))
    table.add_formula("N, adjusted", "-", figure(petersen.bailey(a, n, r).value))
    table.remarks.append(
        "Bailey supposes these counts, and prints no estimate. The closed forms are his (2.4) to (2.8)."
    )


def _tsetse(table: _Table) -> None:
    solved = jackson.negative(*table.model.data.values())
    for name, closed_form in (("N", solved.N), ("death_rate", solved.rate)):
        table.add_parameter(name, closed_form, printed.TSETSE[name], printed.TSETSE[f"SE of {name}"])


def _cottontails(table: _Table) -> None:
    for order, (value, _) in enumerate(printed.JACKKNIVES, 1):
        name = f"jackknife-{order}"
        table.add_formula(name, table.starred_if_erratum(name, value, name), figure(table.result["N", name].value, 5))
    interpolated = table.result["N", "jackknife-interpolated"]
    table.add_formula("interpolated", printed.INTERPOLATED["N"], figure(interpolated.value, 5))
    table.add_formula("its SE", printed.INTERPOLATED["SE"], figure(interpolated.se))
    table.add_parameter("N", None)
    table.remarks.append("N is of the beta model, which has no closed form, and for which the paper prints no figure.")


def _unknown_marks(table: _Table) -> None:
    counts = (table.model.data[name] for name in ("sightings", "marked_sightings", "distinct"))
    solved, theirs = arnason.maximum_likelihood(*counts), printed.table_2(table.name)

    def their_limits(name: str) -> str:
        columns = (f"{side} limit of {name}" for side in ("lower", "upper"))
        return " to ".join(
            table.starred_if_erratum(f"The {each}", theirs[each], f"{table.name}: {each}") for each in columns
        )

    table.add_parameter("N", solved.N, theirs["N"], theirs["SE of N"])
    cube_root = arnason.cube_root(solved.N, LEVEL)
    table.add_formula("limits of N", their_limits("N"), _limits(cube_root.lower, cube_root.upper))
    table.add_parameter("M", solved.M, theirs["M"], theirs["SE of M"])
    at_their_cut = table.model.profile("M", printed.ARNASONS_LEVEL)
    table.add_formula("limits of M", their_limits("M"), _limits(at_their_cut.lower, at_their_cut.upper))
    if (key := f"{table.name}: m' in the text") in printed.ERRATA:
        in_text = table.starred_if_erratum("In the text, the number of distinct marks", printed.DISTINCT_IN_TEXT, key)
        table.add_formula("distinct", in_text, str(table.model.data["distinct"]))


_ROWS_OF: dict[str, Callable[[_Table], None]] = {
    "bailey-example": _simple_recapture,
    "tsetse": _tsetse,
    "cottontails": _cottontails,
    "eagles": _unknown_marks,
    "hypothetical": _unknown_marks,
    "badgers": _unknown_marks,
}


def blocks(models: Sequence[str] = ()) -> Iterator[Block]:
    """Yield the tables of the papers' data sets for these models, or for all if none is named."""
    chosen = [name for name in _ROWS_OF if not models or DATASETS[name].model in models]
    if chosen:
        yield Heading("The papers' data sets", 1)
        yield (
            "Every interval is 95%. PyMC's MAP has flat priors and continuous counts. The posterior has the default "
            "priors, and is given by its median. A star marks an erratum."
        )
    if any(_ROWS_OF[name] is _unknown_marks for name in chosen):
        yield (
            "Arnason et al.'s limits of N take its inverse cube root as normal. Their limits of M cut the likelihood "
            "at 0.15 of its maximum, where 95% is 0.1465. Under closed form, each is worked out in their way."
        )
    for name in chosen:
        table = _Table(name)
        _ROWS_OF[name](table)
        yield from table.blocks()

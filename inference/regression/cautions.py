"""The warnings that any model with formulas may get."""

from collections.abc import Iterator, Sequence

from recapture.inference.regression.contract import Regression
from recapture.inference.regression.predictor import LOGIT
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing

_RESOLVED_SD = 3.0  # of an effect that is integrated out; beyond it, the grid is too coarse


def only_by_mcmc(reason: str) -> Caution:
    return note("mcmc-only", f"This model has no maximum likelihood, and only mcmc rows: {reason}.")


def not_estimable(names: Sequence[str], main: str) -> Iterator[Caution]:
    """Warn of the quantities that get no number, if there are any. The answer and the fitted values come first."""
    if names:
        in_order = sorted(names, key=lambda name: (name != main, ":" in name))
        yield Caution(
            "not-estimable",
            f"No number is given for {listing(in_order, 10)}: other values fit as well. Parameters that both vary by "
            "time cannot be told apart at the ends of a study or beside an occasion that caught nothing, and a "
            "probability at 0 or 1 leaves its coefficients unbounded. A simpler formula may estimate them.",
            serious=main in names,
        )


def of_designs(regression: Regression) -> Iterator[Caution]:
    """Note the columns that were left out of a design matrix, and what c-hat does."""
    dropped = [f"{name}:{label}" for name, each in regression.predictors.items() for label in each.design.dropped]
    if dropped:
        message = f"There is no coefficient {listing(dropped)}, since no data have it, or the others already span it."
        yield note("not-applicable", message)
    if regression.c_hat != 1:
        yield note(
            "overdispersed",
            f"The log-likelihood is divided by c-hat = {regression.c_hat:.4g}. That multiplies every variance and "
            "profile cut by it, and widens any posterior alike, as if the data were so many times fewer. It allows for "
            "extra variation, but not for bias.",
        )


def of_rows(rows: Sequence[Estimate], regression: Regression) -> Iterator[Caution]:
    """Warn of an SD among animals that is too large to trust, and of an answer whose standard error exceeds it."""
    integrated = [
        each.sd_row(each.integrated)
        for each in regression.predictors.values()
        if each.integrated and each.parameter.link == LOGIT
    ]
    for row in rows:
        if row.quantity in integrated and row.method == regression.method and (row.value or 0) > _RESOLVED_SD:
            yield Caution(
                "weakly-identified",
                f"{row.quantity} is {row.value:.3g}, which puts many animals at a probability near 0 or 1. The "
                "estimates then rest on the normal shape that is assumed. Look for a covariate that explains the "
                "differences.",
            )
        is_the_answer = (row.quantity, row.method, row.group) == (regression.main, regression.method, None)
        if is_the_answer and row.interval == "log-normal" and (row.se or 0) > (row.value or 0):
            message = f"The standard error of {row.quantity} exceeds the estimate, so these data cannot bound it."
            yield Caution("unbounded-interval", f"{message} Use a simpler formula, or report only the lower limit.")

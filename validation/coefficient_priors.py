"""The priors on the coefficients of a formula, against SciPy's distributions.

The witnesses of a posterior take its priors from the statement, and so could not show a fault in them.
"""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from recapture.inference.sampling.stack import pm
from recapture.models.open.cjs import CJS
from recapture.validation import formula_examples, formula_rows
from recapture.validation.checks import ERRORS, Check, Source


def in_the_statement(draws: int = 1000) -> Iterator[Check]:
    """Check by draws that each slope has its prior, and that the intercept's is for an animal of the mean size."""
    priors = {
        "survival:intercept": ("normal(1, 0.3)", stats.norm(1, 0.3)),
        "survival:size": ("normal(0.1, 0.05)", stats.norm(0.1, 0.05)),
        "capture:intercept": ("uniform(-1, 0.5)", stats.uniform(-1, 1.5)),
        "capture:size": ("normal(-0.2, 0.1)", stats.norm(-0.2, 0.1)),
    }
    rng, terms = np.random.default_rng(1), {"survival": ["size"], "capture": ["size"]}
    paths = formula_examples.made_up(rng, terms, "release", [40, 20, 20, 10], [1] * 4, days=[0, 1, 2, 3])
    model = formula_examples.model_of(CJS, paths, priors={row: text for row, (text, _) in priors.items()})
    statement, source = model.pymc("textbook"), Source("cjs", "SciPy's distributions", subject="draws of the prior")
    for name in paths.terms:
        intercept, slope = pm.draw(statement[f"{name}_coefficients"], draws, random_seed=1, mode="FAST_COMPILE").T
        at_the_mean = intercept + slope * np.mean(formula_rows.sizes_in_use(paths, name))
        for row, drawn in ((f"{name}:intercept", at_the_mean), (f"{name}:size", slope)):
            for share in (0.1, 0.5, 0.9):
                below, error = np.mean(drawn < priors[row][1].ppf(share)), np.sqrt(share * (1 - share) / draws)
                yield source.within(f"{row}, share below its {share} quantile", share, float(below), ERRORS * error)

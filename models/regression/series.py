"""The samples of a survey with formulas, as the output needs them."""

from collections.abc import Sequence

import numpy as np

from recapture.models.driver.contract import SampleSeries
from recapture.models.regression.data import CaptureData
from recapture.models.regression.from_first_session import LEAVE
from recapture.models.regression.survey import FormulaSurvey


def of_groups(survey: FormulaSurvey) -> dict[str | None, SampleSeries]:
    """Return the series of each group, and of all the animals. An animal that may be away is known only if caught."""
    data = survey.data
    if data.samples == 1:
        animals = np.bincount(survey.units.group, survey.units.animals).astype(int).tolist()
        return {
            label: SampleSeries("occasion", [seen], [seen], covariates=_of_animals(data, group))
            for group, (label, seen) in enumerate(zip(data.groups, animals))
        }
    tables = [table for table, _ in data.by_group()] * bool(data.groups)
    return {
        label: SampleSeries(
            data.sample_word,
            table.caught.tolist(),
            (table.caught if LEAVE in survey.formulas else table.known_alive).tolist(),
            lengths=data.lengths,
            by_occasion=data.has_sessions and _has_p_by_occasion(survey),
            days=data.days,
            unit=data.unit,
            has_survival=True,
            covariates=_of_samples(data) | ({} if label is None else _of_animals(data, group)),
        )
        for group, (label, table) in enumerate(zip([*data.groups, None], [*tables, data.table]))
    }


def _has_p_by_occasion(survey: FormulaSurvey) -> bool:
    """Say whether the rows of p are numbered by the occasions, or go by a covariate that they have."""
    return "time" in survey.fitted["capture"].frame or any(
        len(survey.data.of_occasions.get(name, ())) == sum(survey.data.lengths)
        for name in survey.formulas["capture"].names
    )


def _of_samples(data: CaptureData) -> dict[str, Sequence[object]]:
    """Return the covariates of the samples. Of a session's occasions the last is taken, as it is for survival."""
    ends = np.cumsum(data.lengths) - 1
    padded = {name: [*values.tolist(), ""] for name, values in data.of_occasions.items()}  # the last may be lacking
    return {
        name: [values[end] for end in (ends if len(values) > ends[-1] + 1 else range(data.samples))]
        for name, values in padded.items()
    }


def _of_animals(data: CaptureData, group: int) -> dict[str, Sequence[object]]:
    """Return the covariates that all the animals of a group share, repeated for each sample."""
    own = {name: values[data.group_of == group] for name, values in data.of_animals.items() if values.ndim == 1}
    return {name: [values[0].item()] * data.samples for name, values in own.items() if (values == values[0]).all()}

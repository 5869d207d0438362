"""The groups' histories joined into one survey, for a model whose formulas fit them together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from recapture.surveys.errors import LEFT_OUT, TooLittleError
from recapture.surveys.formulas.variables import as_values, is_text, level_text
from recapture.surveys.histories import Histories
from recapture.surveys.readers.records import Part
from recapture.surveys.readers.tables.table import Table


def joined(table: Table, groups: Mapping[str, Callable[[], Part]]) -> Part:
    """Read each group, and return all their histories as one argument, in which each row keeps its group's label."""
    parts: dict[str, Histories] = {}
    for label, read in groups.items():
        try:
            found = read().arguments.get("histories")
        except TooLittleError as error:
            table.warn(f"The group {label} was left out: {error.cause.rpartition(': ')[2]}.", code=LEFT_OUT)
            continue
        if not isinstance(found, Histories):
            raise table.error("groups are fitted together only from capture histories; choose one table with --where")
        parts[label] = found
    if not parts:
        raise table.error("no group has any animals", kind=TooLittleError)
    (name, first), every = next(iter(parts.items())), list(parts.values())
    for label, each in parts.items():
        if (each.occasions, each.days, each.sessions) != (first.occasions, first.days, first.sessions):
            raise table.error(
                f"the groups {name} and {label} were sampled at different times, so they cannot be fitted together. "
                "Number the occasions alike in a column of their own, or choose one group with --where"
            )
    of_occasions, by_group = _occasion_columns(every)
    columns = {name: _end_to_end([each.covariates[name] for each in every]) for name in first.covariates}
    whole = replace(
        first,
        captures=np.vstack([each.captures for each in every]),
        counts=np.concatenate([each.counts for each in every]),
        lost=np.concatenate([each.lost for each in every]),
        covariate_columns=tuple({name: each for name, each in columns.items() if f"{name}1" not in by_group}.items())
        + tuple(by_group.items()),
        groups=np.repeat(list(parts), [len(each.counts) for each in every]),
        occasion_columns=tuple(of_occasions.items()),
    )
    return Part(table, {"histories": whole}, labels=whole.labels)


def _end_to_end(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Join the groups' values of a covariate. If one has text, all are text."""
    if len(set(map(is_text, columns))) > 1:
        columns = [np.array(["" if each != each else level_text(each) for each in own.tolist()]) for own in columns]
    return np.concatenate(columns)


def _occasion_columns(parts: Sequence[Histories]) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the covariates of the occasions on which the groups agree, and then the others as columns of animals.

    One such as effort, if it differs among the groups, gives the columns effort1, effort2 and so on.
    """
    shared: dict[str, np.ndarray] = {}
    by_group: dict[str, np.ndarray] = {}
    own = [dict(each.occasion_columns) for each in parts]
    for name in dict.fromkeys(name for each in own for name in each):
        # In a group that lacks it as such, it has a single value.
        rows = [
            as_values(found.get(name, np.repeat(each.covariates.get(name, [np.nan])[0], each.occasions)))
            for found, each in zip(own, parts)
        ]
        values = _end_to_end(rows).reshape(len(parts), -1)
        is_known = values != "" if is_text(values) else ~np.isnan(values)
        first_known = values[is_known.argmax(axis=0), np.arange(values.shape[1])]
        if ((values == first_known) | ~is_known).all():
            shared[name] = first_known
        else:
            by_row = np.repeat(values, [len(each.counts) for each in parts], axis=0)
            by_group |= {f"{name}{occasion}": column for occasion, column in enumerate(by_row.T, 1)}
    return shared, by_group

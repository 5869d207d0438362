"""Signs that a filter, a grouping or an unread column has changed what a log says of its animals."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys.errors import DOUBLE_COUNTED, as_typed
from recapture.surveys.readers.layouts import capture_matrix
from recapture.surveys.readers.roles import strata
from recapture.surveys.readers.roles.labels import are_serial
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_NEGLIGIBLE_SHARE = 0.02  # a share of the recaptures, or of the animals, that hardly moves N
_FEW = 5  # animals, which might all be caught every time


def warn_of_dropped_recaptures(chosen: Selection, animal: int) -> None:
    """Warn where a species or a trait is not recorded alike at each capture, so that a filter drops recaptures."""
    table, tags = chosen.table, chosen.table.columns[animal]
    for column in (i for i in chosen.tests if strata.kind_of(table, i) in strata.OF_ANIMAL):
        fails = ~table.columns[column].where(partial(chosen.allows, column))
        if are_serial(tags):
            fails &= table.columns[column].where(cells.is_blank)
        animals = np.unique(tags.codes[chosen.kept])
        dropped = fails & np.isin(tags.codes, animals)
        if dropped.sum() > _NEGLIGIBLE_SHARE * (chosen.kept.sum() - len(animals)):
            row = int(dropped.argmax())
            table.reading.warn(
                f"{dropped.sum():,} capture(s) of animals that were kept were left out for their "
                f"{table.label(column)}, as was {tags[row]} on {table.unit} {table.lines[row]}. N is then too high. "
                "Record it alike on each of an animal's rows."
            )


def warn_of_shared_animals(table: Table, animal: int, group_columns: Sequence[int], time: int) -> None:
    """Warn where animals are in several groups. A tag that is in two at one time is more likely on two animals."""
    periods = [i for i in group_columns if strata.is_time(table, i)]
    if len(periods) == len(group_columns) or are_serial(table.columns[animal]):
        return

    def combinations(*columns: int) -> int:
        return len(table.joined([animal, *columns]).levels)

    again = combinations(*group_columns) - combinations(*periods)
    at_once = combinations(*group_columns, time) - combinations(*periods, time)
    if again > _NEGLIGIBLE_SHARE * combinations(*periods) and 10 * at_once <= again:
        table.reading.warn(
            f"Some tags are in more than one group of {names.shown(table.labels(group_columns))}. If they are the same "
            f"animals, the total counts {again:,} too many of those caught; --pool counts each once.",
            "--pool",
            code=DOUBLE_COUNTED,
        )


def warn_of_no_misses(table: Table, captures: np.ndarray) -> None:
    """Warn where every animal has a row for every occasion, since some column may say whether it was found."""
    if len(captures) < _FEW or not captures.all():
        return
    said = "Every animal has a row for every occasion, and each row was read as a capture."
    two_valued = [i for i in table.free() if len(table.columns[i].levels) == 2]
    if flagged := [i for i in two_valued if capture_matrix.coding(table.columns[i])]:
        flags = ["--column", f"detected={table.label(flagged[0])}"]
        table.reading.warn(f"{said} If {table.label(flagged[0])} says which were, add {as_typed(flags)}.", *flags)
    else:
        table.reading.warn(f"{said} If a column says which were, keep just those with --where COLUMN=VALUE.")

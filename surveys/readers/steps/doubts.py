"""Signs that a filter, a grouping or an unread column has changed what a file says of its animals."""

from functools import partial

import numpy as np

from recapture.surveys.errors import AMBIGUOUS, DOUBLE_COUNTED, as_typed
from recapture.surveys.formulas.syntax import as_written
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.readers.records import Records, Request, Rows
from recapture.surveys.readers.roles import animals, labels, marks, strata, vocabulary
from recapture.surveys.readers.spatial import places
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_FEW_ODD_CELLS = 0.05  # of the rows
_NEGLIGIBLE_SHARE = 0.02  # of the recaptures, or of the animals, which hardly moves N
_MOST_LISTED = 100  # columns


def of_animals(rows: Rows, records: Records, request: Request) -> None:
    """Check the tags and the marks of a log, once its groups are settled."""
    table, animal = rows.own, rows.table.at("animal")
    if records.row_is == "removal":
        _warn_of_recaptures(table)
    elif records.row_is == "capture" and animal is not None:
        labels.check_tags(table, animal)
        _warn_of_dropped_recaptures(rows, animal)
        _warn_of_shared_animals(table, animal)
        time = table.joined([*table.all_at("group", "session"), *table.all_at("occasion", "day")[:1]])
        for column in request.covariates(table):
            if request.has_formulas and time.determines(table[column]):  # it is a covariate of the occasions
                continue
            if request.has_formulas:
                _refuse_odd_cells(table, time, animal, column)
            _report_changing_covariate(table, animal, column, request)


def _warn_of_recaptures(table: Table) -> None:
    """Warn where a fish in a removal is marked as a recapture, or its tag is in two passes, as it was not removed."""
    advice = "If animals were marked and put back, fit mb, or petersen or schnabel if the marks are all alike"
    for passes in table.all_at("occasion"):
        for column in animals.candidates(table):
            tagged = table.select(table[column].where(labels.is_tag))
            fish = tagged.joined([*table.all_at("group"), column])
            if not labels.are_serial(tagged[column]) and not fish.determines(tagged[passes]):
                said = f"The same {table.label(column)} is in more than one pass, and was counted in each"
                table.warn(f"{said}, so N is too high. {advice}.")
        for column in set(marks.candidates(table)) - set(table.all_at("filter")):
            # Marks from an earlier survey turn up in the first pass too.
            is_marked = marks.had_mark(table, column)
            if is_marked.any() and not is_marked[table[passes].codes == table[passes].codes[0]].any():
                said = f"By {table.label(column)}, {is_marked.sum():,} fish after the first pass were recaptures"
                table.warn(f"{said}, but were counted as removed, so N is too high. {advice}.")


def _warn_of_dropped_recaptures(rows: Rows, animal: int) -> None:
    """Warn where recaptures were left out: for having no tag, or because a trait is not recorded alike each time."""
    table, tags = rows.table, rows.table[animal]
    known = np.unique(tags.codes[rows.kept])
    negligible = _NEGLIGIBLE_SHARE * (rows.kept.sum() - len(known))
    for column in (i for i in rows.tests if strata.kind_of(table, i) in strata.OF_ANIMAL):
        dropped = ~table[column].where(partial(rows.allows, column)) & np.isin(tags.codes, known)
        if labels.are_serial(tags):
            dropped &= table[column].where(cells.is_blank)
        if dropped.sum() > negligible:
            row = int(dropped.argmax())
            table.warn(
                f"{dropped.sum():,} capture(s) of animals that were kept were left out, as was {tags[row]} on "
                f"{table.place(row)}. N is then too high. Record {table.label(column)} alike on an animal's rows."
            )
    for column in marks.candidates(table)[:1] if table.options.untagged is not None else ():
        dropped = marks.had_mark(table, column) & labels.is_untagged(table, animal)
        for other in rows.tests:
            dropped &= table[other].where(partial(rows.allows, other))
        if dropped.sum() > negligible:
            table.warn(
                f"{dropped.sum():,} row(s) left out for having no tag are recaptures by {table.label(column)}, "
                f"as on {table.place(int(dropped.argmax()))}. If those animals lost their tags, N is too high."
            )


def _warn_of_shared_animals(table: Table, animal: int) -> None:
    """Warn where animals are in several groups. A tag that is in two at one time is more likely on two animals."""
    groups, time = table.all_at("group"), [*table.all_at("session"), *table.all_at("occasion", "day")[:1]]
    traits = [i for i in groups if strata.kind_of(table, i) == "trait" or names.ends_in(table.label(i), ["lifestage"])]
    periods = [i for i in groups if strata.is_time(table, i)]
    if len(periods) == len(groups) or table.options.pool or (labels.are_serial(table[animal]) and not traits):
        return

    def beyond(within: list[int], *more: int) -> int:
        """Return how many more animals the groups have than they would if told apart only `within` those columns."""
        return len(table.joined([animal, *groups, *more]).levels) - len(table.joined([animal, *within, *more]).levels)

    for within in [[i for i in groups if i not in traits]] * bool(traits) + [periods]:
        again, is_trait = beyond(within), within is not periods
        if 10 * beyond(within, *time) <= again > (not is_trait) * _NEGLIGIBLE_SHARE * len(table[animal].levels):
            said = f"Some tags are in several groups of {table.shown(traits if is_trait else groups)}."
            if is_trait:
                said += (
                    f" That loses {again:,} recapture(s), so N is too high. Record each animal alike, or add --pool."
                )
            else:
                said += f" If they are the same animals, the total counts {again:,} too many; --pool counts each once."
            table.warn(said, ["--pool"], AMBIGUOUS if is_trait else DOUBLE_COUNTED)
            return


def _refuse_odd_cells(table: Table, time: Column, animal: int, column: int) -> None:
    """Refuse the few cells that keep a covariate from being one of the occasions, if it is not one of the animals."""
    own = table[column]
    pairs, of_row, rows = np.unique(
        time.codes.astype(np.int64) * len(own.levels) + own.codes, return_inverse=True, return_counts=True
    )
    commonest = np.zeros(len(time.levels))
    np.maximum.at(commonest, pairs // len(own.levels), rows)
    is_odd = rows[of_row] < commonest[time.codes]
    is_of_time = len(np.unique(own.codes[~is_odd])) > 1 and is_odd.mean() < _FEW_ODD_CELLS < (rows[of_row] > 2).mean()
    if is_of_time and not table.joined([animal, *table.all_at("group")]).determines(own):
        cause = f"{table.label(column)} differs here from the other rows of the same occasion; give them all one value"
        table.refuse(is_odd, cause, column)


def _report_changing_covariate(table: Table, animal: int, column: int, request: Request) -> None:
    """Report a covariate that changes within an animal. A measurement may, but a label such as sex should not."""
    if table.joined([animal, *table.all_at("group")]).determines(table[column]):
        return
    name = table.label(column)
    said = f"The {name} of some animals differs between captures; that of the first was used."
    is_age = request.needs.has_survival and bool({"age", "stage", "lifestage", "ageclass"} & set(names.words(name)))
    if "effort" in names.words(name):
        table.warn(f"{said} But effort belongs to the occasion. If it differs by site, name their column in --groups.")
    elif table[column].holds_numbers and len(table[column].filled) > 2:
        table.note(said)
    elif not is_age:
        table.warn(
            f"{said} If that is a slip, record it alike on each of an animal's rows. If it really changed, the effect "
            "is that of the state at marking; no model here follows an animal from state to state."
        )
    elif "new" in names_in(list(request.given.values())):
        table.note(said)
    else:
        table.warn(
            f"{said} So an animal that was marked young counts as young all its life. To set apart only its first gap, "
            f"fit cjs with {as_typed(['--survival', f'~ {as_written(name)} * new'])}."
        )


def report_columns(records: Records, request: Request) -> None:
    """Say in one line how the file was read, list the columns not used, and warn of any that the user gave a role."""
    table, roles = records.table, records.table.reading.roles
    used = [
        f"{table.shown(columns, 4)} as {'the times' if role == 'across' else role}"
        for role, columns in table.reading.at.items()
        if columns and role != "filter" and table.header and table.labels(columns) != [role]
    ]
    table.note(f"Read as {records.layout}{': ' * bool(used)}{'; '.join(used)}.")
    unused = sorted(set(range(len(table.columns))).difference(roles, request.covariates(table)))
    if unused and (request.has_formulas or "effects" not in request.needs.accepted):
        table.note(f"Columns not used: {table.shown(unused, _MOST_LISTED)}.")
    of_traps = [i for i in unused if names.ends_in(table.label(i), vocabulary.TRAPS) and len(table[i].filled) > 2]
    has_places = all(
        any(names.spelt_as([table.label(i)], [role, *others]) for i in unused) for role, others in places.ROLES.items()
    )
    if (of_traps or has_places) and records.row_is == "capture" and request.needs.is_closed:
        trap = table.label(of_traps[0]) if of_traps else "trap"
        table.note(f"With the place of each {trap}, the model scr would give a density.")
    idle = set(map(names.simplified, table.labels(unused))) - set(map(names.simplified, table.labels(list(roles))))
    for role, heading in table.options.columns.items():
        if names.simplified(heading) in idle:
            table.warn(f"The column {heading} was not used as {role}, which has no place in this layout.")

"""One made-up survey, however it is written, gives the same data or a message."""

import csv
import datetime
import io
from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import recapture as rc

TAGS = ["tag", "Animal", "ID", "PIT_tag", "Ear tag", "ring", "individual"]
OCCASIONS = ["occasion", "Night", "visit", "Occ"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]
STEMS = ["y{}", "Night {}", "occ_{}", "T{}", "V{}"]
CODINGS = [("0", "1"), ("N", "Y"), ("FALSE", "TRUE"), ("", "X"), ("no", "yes")]
HARMLESS = {
    "observer": lambda rng, n: rng.choice(["AB", "CD"], n),
    "weight": lambda rng, n: rng.uniform(10, 40, n).round(1),
    "length": lambda rng, n: rng.integers(60, 200, n),
    "sex": lambda rng, n: rng.choice(["F", "M"], n),
    "comments": lambda rng, n: rng.choice(["", "", "wet, cold", "torn ear"], n),
    "site": lambda rng, n: ["North"] * n,
    "species": lambda rng, n: ["vole"] * n,
    "record": lambda rng, n: range(1, n + 1),
    "trap": lambda rng, n: rng.integers(1, 50, n),
}


def tags(rng, n):
    return rng.choice([f"{rng.choice(['A', 'R-', '98512100'])}{i + 101}" for i in range(3 * n)], n, replace=False)


def days(rng, n):
    """They may run over the end of a month, so that their digits are not in order."""
    first = datetime.date(2024, 5, int(rng.integers(1, 32)))
    return [first + datetime.timedelta(int(gap)) for gap in np.cumsum(rng.integers(1, 3, n))]


def as_matrix(rng, captures):
    (animals, occasions), coding = captures.shape, np.array(CODINGS[rng.integers(len(CODINGS))])
    stem, form = rng.choice(STEMS), rng.choice(DATES)
    numbered, dated = [stem.format(j + 1) for j in range(occasions)], [f"{day:{form}}" for day in days(rng, occasions)]
    headings = numbered if rng.random() < 0.6 else dated
    return {rng.choice(TAGS): tags(rng, animals)} | dict(zip(headings, coding[captures].T))


def as_strings(rng, captures):
    return {rng.choice(TAGS): tags(rng, len(captures)), "ch": ["".join(map(str, row)) for row in captures]}


def as_tallies(rng, captures):
    tally = Counter("".join(map(str, row)) for row in captures)
    return {rng.choice(["ch", "History"]): list(tally), rng.choice(["freq", "Count", "n"]): list(tally.values())}


def as_log(rng, captures):
    animal, occasion = captures.nonzero()
    dates, form = np.array(days(rng, captures.shape[1]))[occasion], rng.choice(DATES)
    numbered, dated = {rng.choice(OCCASIONS): occasion + 1}, {"Date": [f"{day:{form}}" for day in dates]}
    in_three = {part: [getattr(day, part) for day in dates] for part in ("year", "month", "day")}
    when = [numbered, dated, in_three, numbered | dated][rng.integers(4)]
    return {rng.choice(TAGS): tags(rng, len(captures))[animal]} | when


def as_fish(rng, catches):
    return {rng.choice(["pass", "Run", "EFPass"]): np.repeat(np.arange(len(catches)) + 1, catches)}


def as_passes(rng, catches):
    return {rng.choice(["pass", "Run"]): range(1, len(catches) + 1), rng.choice(["catch", "Count"]): catches}


def as_one_row(rng, catches):
    stem = rng.choice(["pass{}", "Pass {}", "C{}", "run_{}"])
    return {stem.format(j + 1): [catch] for j, catch in enumerate(catches)}


def written(rng, columns, harmless):
    """In any order of rows, with harmless columns before and after."""
    rows = len(next(iter(columns.values())))
    before, after = ({name: HARMLESS[name](rng, rows) for name in harmless[i::2]} for i in (0, 1))
    columns = before | columns | after
    cells, out = list(zip(*columns.values())), io.StringIO()
    writer = csv.writer(out, delimiter=rng.choice([",", ";", "\t"]))
    writer.writerows([list(columns), *(cells[i] for i in rng.permutation(rows))])
    return out.getvalue()


def read_without_a_message(model, text):
    try:
        found = model.read(io.StringIO(text))
    except rc.InputError:
        return None
    return None if found.read_warnings else found


seeds, harmless_columns = st.integers(0, 2**32), st.lists(st.sampled_from(list(HARMLESS)), unique=True)


def survey_of_histories(rng):
    occasions = rng.integers(2, 8)
    captures = rng.binomial(1, rng.uniform(0.2, 0.7, occasions), (rng.integers(4, 60), occasions))
    captures[0] = 1  # so that a log shows every occasion
    return captures[captures.any(axis=1)]


@settings(max_examples=400)
@given(seeds, st.sampled_from([as_matrix, as_strings, as_tallies, as_log]), harmless_columns)
def test_histories(seed, layout, harmless):
    rng = np.random.default_rng(seed)
    captures = survey_of_histories(rng)
    text = written(rng, layout(rng, captures), harmless)
    if model := read_without_a_message(rc.Mt, text):
        histories, found = model.description.record["arguments"]["histories"], Counter()
        for row, count in zip(histories.captures, histories.counts):
            found[tuple(row)] += count
        assert found == Counter(map(tuple, captures)), text


@settings(max_examples=200)
@given(seeds, st.sampled_from([as_fish, as_passes, as_one_row]), harmless_columns)
def test_passes(seed, layout, harmless):
    rng = np.random.default_rng(seed)
    catches = (1 + rng.poisson(40 * 0.5 ** np.arange(rng.integers(2, 6)))).tolist()
    text = written(rng, layout(rng, catches), harmless)
    if model := read_without_a_message(rc.Removal, text):
        assert model.data == {"catches": tuple(catches)}, text


def test_most_need_no_message():
    """Or a reader that refused everything would pass."""
    rng, read = np.random.default_rng(1), []
    for layout in [as_matrix, as_strings, as_tallies, as_log] * 25:
        text = written(rng, layout(rng, survey_of_histories(rng)), list(HARMLESS))
        read.append(read_without_a_message(rc.Mt, text) is not None)
    assert np.mean(read) > 0.8

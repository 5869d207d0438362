"""One made-up survey, however it is written, gives the same data, or a message that names a column at fault."""

import csv
import datetime
import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recapture as rc

TAGS = ["tag", "Animal", "ID", "PIT_tag", "Ear tag", "ring", "individual", "individual_id"]
TAG_PAIRS = [("Left Tag", "Right Tag"), ("tag1", "tag2"), ("left ear", "right ear"), ("PIT tag", "Floy tag")]
OCCASIONS = ["occasion", "Night", "visit", "Occ"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]
DATE_PARTS = [("year", "month", "day"), ("yr", "mo", "dy"), ("YYYY", "MM", "DD")]
STEMS = ["y{}", "Night {}", "occ_{}", "T{}", "V{}"]
CODINGS = [("0", "1"), ("N", "Y"), ("FALSE", "TRUE"), ("", "X"), ("no", "yes")]
NUMBERS = [str, "{}.0".format, "{:,}".format, lambda n: f"{n:,}".replace(",", " "), "{:.2f}".format]


def record_numbers(rng, n):
    """One of them may have been typed twice."""
    numbers = np.arange(n) + 500
    numbers[rng.integers(n)] = numbers[rng.integers(n)]
    return numbers


IDLE = {
    "observer": lambda rng, n: rng.choice(["AB", "CD"], n),
    "weight": lambda rng, n: rng.uniform(10, 40, n).round(1),
    "length": lambda rng, n: rng.integers(60, 200, n),
    "sex": lambda rng, n: rng.choice(["F", "M"], n),
    "comments": lambda rng, n: rng.choice(["", "", "wet, cold", "torn ear", "12 marked 2020"], n),
    "site": lambda rng, n: ["North"] * n,
    "species": lambda rng, n: ["vole"] * n,
    "record": record_numbers,
    "trap": lambda rng, n: rng.integers(1, 50, n),
    "latitude": lambda rng, n: rng.uniform(51, 52, n).round(4),
    "entered_date": lambda rng, n: rng.choice(["2025-01-07", "2025-01-09"], n),
    "water_temp": lambda rng, n: rng.uniform(8, 15, n).round(1),
    "project": lambda rng, n: ["P-17"] * n,
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def tags(rng, n):
    return rng.choice([f"{rng.choice(['A', 'R-', '98512100'])}{i + 101}" for i in range(3 * n)], n, replace=False)


def days(rng, n):
    """They may run over the end of a month or a year, so that their digits are not in order."""
    first = datetime.date(2024, pick(rng, [5, 12]), int(rng.integers(1, 32)))
    return [first + datetime.timedelta(int(gap)) for gap in np.cumsum(rng.integers(1, 3, n))]


def numbers(rng, values):
    return list(map(pick(rng, NUMBERS), map(int, values)))


def times(rng, occasion):
    dates, form = np.array(days(rng, occasion.max() + 1))[occasion], rng.choice(DATES)
    numbered, dated = {rng.choice(OCCASIONS): occasion + 1}, {"Date": [f"{day:{form}}" for day in dates]}
    in_three = dict(zip(pick(rng, DATE_PARTS), zip(*((day.year, day.month, day.day) for day in dates))))
    return pick(rng, [numbered, dated, in_three, numbered | dated])


def as_matrix(rng, captures):
    (animals, occasions), coding = captures.shape, np.array(pick(rng, CODINGS))
    stem, form = rng.choice(STEMS), rng.choice(DATES)
    numbered, dated = [stem.format(j + 1) for j in range(occasions)], [f"{day:{form}}" for day in days(rng, occasions)]
    headings = numbered if rng.random() < 0.6 else dated
    return {rng.choice(TAGS): tags(rng, animals)} | dict(zip(headings, coding[captures].T))


def as_strings(rng, captures):
    return {rng.choice(TAGS): tags(rng, len(captures)), "ch": ["".join(map(str, row)) for row in captures]}


def as_tallies(rng, captures):
    tally = Counter("".join(map(str, row)) for row in captures)
    headings = rng.choice(["ch", "History", "cap_hist"]), rng.choice(["freq", "Count", "n"])
    return dict(zip(headings, (list(tally), numbers(rng, tally.values()))))


def as_log(rng, captures):
    animal, occasion = captures.nonzero()
    return {rng.choice(TAGS): tags(rng, len(captures))[animal]} | times(rng, occasion)


def as_new_and_recaptured(rng, captures):
    animal, occasion = captures.nonzero()
    labels, is_new = tags(rng, len(captures))[animal], occasion == captures.argmax(axis=1)[animal]
    new, again = pick(rng, [("New Tag", "Recap Tag"), ("tag_applied", "tag_found"), ("band", "recap_band")])
    return {new: np.where(is_new, labels, ""), again: np.where(is_new, "", labels)} | times(rng, occasion)


def as_two_tags(rng, captures):
    """Either tag may go unread at a recapture."""
    animal, occasion = captures.nonzero()
    both = tags(rng, 2 * len(captures)).reshape(2, -1)[:, animal]
    unread = np.where(occasion == captures.argmax(axis=1)[animal], -1, rng.integers(0, 6, len(animal)))
    columns = {name: np.where(unread == i, "", both[i]) for i, name in enumerate(pick(rng, TAG_PAIRS))}
    return columns | times(rng, occasion)


def as_batch_marks(rng, captures):
    animal, occasion = captures.nonzero()
    is_marked = 1 * (occasion > captures.argmax(axis=1)[animal])
    coding = np.array(pick(rng, [*CODINGS, ("", "R"), ("new", "recap")]))
    return {rng.choice(["recap", "Recapture", "clipped"]): coding[is_marked]} | times(rng, occasion)


def as_entries(rng, captures):
    return {rng.choice(["id", "case", "person"]): tags(rng, len(captures))[captures.nonzero()[0]]}


def as_cases(rng, captures):
    return {"id": tags(rng, len(captures)), rng.choice(["times", "entries"]): numbers(rng, captures.sum(axis=1))}


def as_fish(rng, catches):
    return {rng.choice(["pass", "Run", "EFPass"]): np.repeat(np.arange(len(catches)) + 1, catches)}


def as_passes(rng, catches):
    return {
        rng.choice(["pass", "Run"]): range(1, len(catches) + 1),
        rng.choice(["catch", "Count"]): numbers(rng, catches),
    }


def as_one_row(rng, catches):
    stem = rng.choice(["pass{}", "Pass {}", "C{}", "run_{}"])
    return {stem.format(j + 1): [catch] for j, catch in enumerate(numbers(rng, catches))}


def written(rng, columns, idle):
    """In any order of rows, with idle columns before and after."""
    rows = len(next(iter(columns.values())))
    before, after = ({name: IDLE[name](rng, rows) for name in idle[i::2]} for i in (0, 1))
    columns = before | columns | after
    cells, out = list(zip(*columns.values())), io.StringIO()
    writer = csv.writer(out, delimiter=rng.choice([",", ";", "\t"]))
    writer.writerows([list(columns), *(cells[i] for i in rng.permutation(rows))])
    return out.getvalue()


def read_without_a_message(model, text):
    """Any message must name a column, or say what a number or a date could mean."""
    try:
        found = model.read(io.StringIO(text))
        messages = [each.message for each in found.read_warnings]
    except rc.InputError as error:
        messages = [str(error)]
    headings = next(csv.reader([text.splitlines()[0]], delimiter=max(",;\t", key=text.splitlines()[0].count)))
    for message in messages:
        assert any(word in message for word in [*headings, "could"]), (message, text)
    return None if messages else found


seeds, idle_columns = st.integers(0, 2**32), st.lists(st.sampled_from(list(IDLE)), unique=True)
OF_HISTORIES = [as_matrix, as_strings, as_tallies, as_log, as_new_and_recaptured, as_two_tags]


def survey_of_histories(rng):
    occasions = rng.integers(2, 8)
    captures = rng.binomial(1, rng.uniform(0.2, 0.7, occasions), (rng.integers(4, 60), occasions))
    captures[0] = 1  # so that a log shows every occasion
    return captures[captures.any(axis=1)]


@settings(max_examples=500)
@given(seeds, st.sampled_from(OF_HISTORIES), idle_columns)
def test_histories(seed, layout, idle):
    rng = np.random.default_rng(seed)
    captures = survey_of_histories(rng)
    text = written(rng, layout(rng, captures), idle)
    if model := read_without_a_message(rc.Mt, text):
        histories, found = model.description.record["arguments"]["histories"], Counter()
        for row, count in zip(histories.captures, histories.counts):
            found[tuple(row)] += count
        assert found == Counter(map(tuple, captures)), text


@settings(max_examples=150)
@given(seeds, st.sampled_from([as_batch_marks, as_log]), idle_columns)
def test_samples(seed, layout, idle):
    rng = np.random.default_rng(seed)
    captures = survey_of_histories(rng)
    text = written(rng, layout(rng, captures), idle)
    if model := read_without_a_message(rc.Schnabel, text):
        new = np.bincount(captures.argmax(axis=1), minlength=captures.shape[1])
        assert list(model.data["caught"]) == captures.sum(axis=0).tolist(), text
        assert list(model.data["marked"]) == [0, *new.cumsum()[:-1]], text
        assert list(model.data["recaptured"]) == (captures.sum(axis=0) - new).tolist(), text


@settings(max_examples=150)
@given(seeds, st.sampled_from([as_entries, as_cases]), idle_columns)
def test_one_list(seed, layout, idle):
    rng = np.random.default_rng(seed)
    captures = survey_of_histories(rng)
    text = written(rng, layout(rng, captures), idle)
    if model := read_without_a_message(rc.SingleList, text):
        assert list(model.data["frequencies"]) == np.bincount(captures.sum(axis=1))[1:].tolist(), text


@settings(max_examples=200)
@given(seeds, st.sampled_from([as_fish, as_passes, as_one_row]), idle_columns)
def test_passes(seed, layout, idle):
    rng = np.random.default_rng(seed)
    most = 40 if layout is as_fish else pick(rng, [40, 4000])
    catches = (1 + rng.poisson(most * 0.5 ** np.arange(rng.integers(2, 6)))).tolist()
    text = written(rng, layout(rng, catches), idle)
    if model := read_without_a_message(rc.Removal, text):
        assert model.data == {"catches": tuple(catches)}, text


@pytest.mark.parametrize(
    ("model", "layout"),
    [
        *((rc.Mt, each) for each in OF_HISTORIES),
        (rc.Schnabel, as_batch_marks),
        (rc.SingleList, as_entries),
        (rc.SingleList, as_cases),
    ],
)
def test_most_need_no_message(model, layout):
    """Or a reader that refused everything would pass. Dates whose day and month could be swapped do need one."""
    rng = np.random.default_rng(1)
    texts = [written(rng, layout(rng, survey_of_histories(rng)), list(IDLE)) for _ in range(30)]
    assert np.mean([read_without_a_message(model, text) is not None for text in texts]) > 0.8

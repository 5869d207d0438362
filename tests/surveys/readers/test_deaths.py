"""A death is read alike in every layout of histories, by closed models too."""

import pandas as pd
import pytest

import recapture as rc

# The first two animals died at their last capture. So 3 marks are at large at the second sample, and 4 at the third.
HISTORIES = ["100", "110", "101", "111", "010", "011", "001"]
FATES = {"fate": ("dead", "released"), "dead": ("yes", "no"), "released": ("no", "yes")}


def table(layout, heading):
    dead, alive = FATES[heading]
    rows = []
    for i, history in enumerate(HISTORIES):
        animal = {"tag": f"V{i}", heading: dead if i < 2 else alive}
        caught = [j for j, flag in enumerate(history, 1) if flag == "1"]
        if layout == "strings":
            rows.append(animal | {"ch": history})
        elif layout == "matrix":
            rows.append(animal | {f"y{j}": int(j in caught) for j in (1, 2, 3)})
        else:
            rows += [animal | {"occasion": j} | ({} if j == caught[-1] else {heading: alive}) for j in caught]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("heading", FATES)
@pytest.mark.parametrize("layout", ["strings", "matrix", "log"])
def test_dead_animals_are_no_longer_marks_at_large(layout, heading):
    assert rc.Schnabel.read(table(layout, heading)).data["marked"] == (0, 3, 4)
    assert "losses-on-capture" in {each.code for each in rc.Mt.read(table(layout, heading)).fit().warnings}

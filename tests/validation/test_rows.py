import ast
from dataclasses import replace
from pathlib import Path

import pytest

from recapture import validation
from recapture.validation import rows
from recapture.validation.evidence import KnownTest, every_model


def failed(**changes):
    [example] = every_model()["jhe"].examples()
    checks = rows.of_example("jhe", replace(example, is_sampled=False, **changes))
    return [(check.name.partition(": ")[2], check.source) for check in checks if not check.passed]


def test_a_test_with_no_witness_fails():
    assert failed(tests=lambda _: ()) == [
        ("homogeneity, statistic", "it has no witness"),
        ("trend, statistic", "it has no witness"),
    ]


def test_a_test_that_is_not_printed_fails():
    found = failed(tests=lambda _: [KnownTest("closure", "made up", 0, None, 0.5)])
    assert ("tests missing or given twice", "the list of rows") in found


def test_another_headline_or_prior_fails():
    assert failed(headline=("N", "posterior"), priors={"N": "flat"}) == [
        ("prior on N is flat", "the manual"),
        ("headline is N, posterior", "the manual"),
    ]


@pytest.mark.parametrize("module", ["count_tests", "sum_tests", "history_tests", "family_tests", "weighted"])
def test_the_witnesses_import_nothing_that_they_witness(module):
    tree = ast.parse(Path(validation.__file__).with_name(f"{module}.py").read_text())
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    ours = {name for name in imported if name.startswith("recapture") and not name.startswith("recapture.validation")}
    assert ours <= {"recapture.inference.results"}

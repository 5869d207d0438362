"""The data that Jolly-Seber and Cormack-Jolly-Seber both take: capture histories, or a table of releases."""

from collections.abc import Sequence

from recapture.models.driver.contract import Arguments
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input
from recapture.surveys.readers.records import Needs
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.releases import Captures, ReleaseTable, check_samples, increasing_days

INPUTS = (
    Input(
        "day",
        "dates",
        "day of each occasion, if uneven",
        required=False,
        example=(0, 7, 14, 28),
        aliases=("date", "days", "year"),
    ),
    Input("caught", "counts", "animals caught, marked or not", example=(120, 140, 130, 150)),
    Input("released", "counts", "those of them that were released with marks", example=(120, 138, 130, 150)),
    Input(
        "recaptures",
        "matrix",
        "columns last_1, last_2, ...: recaptures by the occasion of their latest capture",
        example=((), (42,), (17, 47), (6, 15, 37)),
        stem="last",
    ),
    Input("days", "dates", "with histories, the day of each occasion", required=False, is_column=False),
)


def captures_of(
    histories: GivenHistories | None, days: object, day: object, table: Sequence[object], needs: Needs, given: Arguments
) -> Captures:
    """Check the histories, or else the `table` of caught, released and recaptures.

    A file is read for a model with these `needs`, under the arguments `given`.
    """
    if day is not None and days is not None:
        raise InputError("the days are given twice, as day and as days; keep one")
    days = day if days is None else days
    if histories is None:
        releases = ReleaseTable.of(days, *table)
        return Captures(None, releases, [1] * releases.samples, releases.day)
    if any(each is not None for each in table):
        raise InputError("give histories, or a table (caught, released, last_1, ...), but not both")
    found = as_histories(histories, needs, **given)
    check_samples(found.occasions, "occasions")
    days = found.days if days is None else days
    checked = None if days is None else increasing_days("days", days, found.occasions, "occasions")
    return Captures(found, None, [1] * found.occasions, checked)

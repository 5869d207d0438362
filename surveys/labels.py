"""The user's own names for a survey's file, group, sessions and occasions, which go through to the output."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

LabelColumns = Mapping[str, Sequence[str]]  # by heading, with "" for a time that has no label. Dates are as 2024-05-31


class Labels(NamedTuple):
    """`group` has the survey's cell in each column of the groups, of which those in `periods` are times."""

    file: str = ""
    group: Mapping[str, str] = {}
    periods: Sequence[str] = ()
    occasions: LabelColumns = {}  # noqa: RUF012
    sessions: LabelColumns = {}  # noqa: RUF012
    stratum: str = ""  # the heading of any strata, whose labels are among the model's own arguments

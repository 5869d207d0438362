"""Density: each row of a population size again, for one unit of area."""

from collections.abc import Mapping
from dataclasses import replace

from recapture.inference.results import Findings
from recapture.inference.summaries import scaled

DENSITY = "density"


def added(found: Findings, of_groups: Mapping[str, float], overall: Mapping[str, float]) -> Findings:
    """Return the findings with a row of density after those of N, for each whose area is known.

    `of_groups` has the area of each group, and `overall` that of each quantity with no group, such as "N" or "N_total".
    The area of N serves for N[t] too.
    """
    rows = []
    for row in found.estimates:
        stem, bracket, rest = row.quantity.partition("[")
        area = (
            of_groups.get(row.group)
            if row.group
            else overall.get(row.quantity, overall.get(stem) if stem == "N" else None)
        )
        if area and stem in ("N", "N_total"):
            rows.append(replace(scaled(row, 1 / area), quantity=f"{DENSITY}{bracket}{rest}"))
    return replace(found, estimates=(*found.estimates, *rows))

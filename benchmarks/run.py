"""Prints every benchmark as one Markdown table. Name some of PARTS to run only those."""

import logging
import sys
from importlib import import_module

PARTS = (
    "start_up",
    "by_hand",
    "against_jags",
    "back_ends",
    "many_surveys",
    "growth",
    "general_solver",
    "formulas",
    "many_sites",
    "spatial",
)

if __name__ == "__main__":
    logging.disable(logging.WARNING)  # PyMC's commentary
    print("| Work | Ours | Baseline | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for part in sys.argv[1:] or PARTS:
        for *cells, met in import_module(part).rows():
            print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|", flush=True)

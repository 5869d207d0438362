"""Work over many fits: groups, comparison, simulation and design."""

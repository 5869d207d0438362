"""Parameters that follow formulas: their priors, their part of a statement, and the solver for such models."""

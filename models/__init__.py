"""One model a file: a survey, its likelihood, priors and derived quantities."""

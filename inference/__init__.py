"""Maxima, profiles, exact posteriors and MCMC. Nothing here knows a model by name."""

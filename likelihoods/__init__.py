"""One likelihood a file: its log-likelihood, support and simulator. No priors and no fitting."""

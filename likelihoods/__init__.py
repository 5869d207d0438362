"""The likelihoods, one to a file, each with its support and its simulator. They have no priors and do no fitting."""

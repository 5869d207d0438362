"""The likelihoods as PyMC distributions. They stand apart so that a plain fit imports no PyMC."""

"""The papers' closed forms, variances and tests. They share no code with the likelihoods, and so can check them."""

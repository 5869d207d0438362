"""The papers' closed forms, variances and tests. They share no code with the likelihoods, which they witness."""

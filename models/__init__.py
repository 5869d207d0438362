"""The models, each in a file with its inputs, priors, statement and simulator, and the driver that fits them."""

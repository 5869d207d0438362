"""A file of evidence for each model. All data are made up, unless they come from `dataset` or a cited paper.

Each file defines `EVIDENCE`. Its `examples` yields the fixed examples, and its `random_survey` draws a random one, or
returns None to try again. Its `calibration_model` builds the model, with proper priors, from a draw of its statement.
"""

"""A file of evidence for each model. All data are made up, unless they come from `dataset`."""

"""The readers that turn bytes or a data frame into a table of text."""

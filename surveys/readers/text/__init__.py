"""What a cell or a heading means: numbers, dates, names and series."""

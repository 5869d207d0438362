"""Many sites and years under formulas of abundance and capture."""

"""Plots. Each function takes plain figures, and returns a `Chart` of them."""

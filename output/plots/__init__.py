"""Plots. Each plotting function takes plain numbers or results, and returns a `Chart` of them."""

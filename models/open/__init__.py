"""Populations with births and deaths."""

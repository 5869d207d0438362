"""Recaptures of a known number of marks, in a closed population."""

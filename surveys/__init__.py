"""Immutable, validated survey data, and the readers that build them from files."""

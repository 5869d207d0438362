"""Checks against closed forms and printed tables; simulation; calibration."""

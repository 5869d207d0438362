"""Draws from a posterior, and all else that needs PyMC."""

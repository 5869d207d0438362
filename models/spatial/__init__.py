"""Spatial capture-recapture, which estimates a density from the places of the detections."""

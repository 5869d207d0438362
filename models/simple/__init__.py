"""The models of a closed population with a known number of marks."""

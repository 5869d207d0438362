"""The parts of the stratified model."""

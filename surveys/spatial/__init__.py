"""The data of a spatial survey: its traps, its detections, and the habitat in which animals may live."""

"""The files that go with spatial detections: the traps, a mask, and the outline of the habitat."""

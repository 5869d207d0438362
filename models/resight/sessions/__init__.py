"""What `lne` and `pne` share: marked animals that differ in sightability, in one or more closed sessions."""

"""The shared parts of `lne` and `pne`, whose animals differ in sightability, in one or more closed sessions."""

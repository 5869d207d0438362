"""The models of populations with births and deaths."""

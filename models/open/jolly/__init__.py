"""The parts that Jolly-Seber and the robust design share."""

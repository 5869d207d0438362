"""What Jolly-Seber and the robust design share."""

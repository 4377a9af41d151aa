"""Learning from outlined examples."""

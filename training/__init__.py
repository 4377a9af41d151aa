"""Trains the ray network that gives the learned costs. docs/training.md tells how."""

"""Centres from the files of other programs, and their place in an image."""

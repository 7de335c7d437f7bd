"""Choosing among fits by their evidence, and saying what the sweep leaves undetermined."""

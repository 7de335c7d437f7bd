"""Geometry to Md and back: the field solver, the cascade of a whole filter, and the design cycles."""

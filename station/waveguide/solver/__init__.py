"""Galerkin's method for one obstacle in a rectangular guide."""

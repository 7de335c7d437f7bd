"""Simulated network analysers: strict servers that share no code with the drivers."""

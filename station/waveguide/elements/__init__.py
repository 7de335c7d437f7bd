"""The coupling elements: their dimensions and their scattering."""

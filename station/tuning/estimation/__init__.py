"""From the sweeps so far to the unit's matrix and a model of each screw."""

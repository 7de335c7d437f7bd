"""From screws out, shorted or at random depths, into the band."""

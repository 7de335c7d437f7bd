"""Before the fit: de-embedding, the band and order, and a first guess at the matrix."""

"""The maximum a posteriori fit of a DCM and its port lines to a sweep."""

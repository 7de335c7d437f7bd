"""The ``station`` command: thin front ends, and the views that they share."""

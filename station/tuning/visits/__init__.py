"""Tuning with one head, where a sweep is cheap and a visit to a screw is dear; and locking the nuts."""

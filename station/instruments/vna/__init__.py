"""Thin drivers for network analysers. `analyser.open_analyser` picks one by what the instrument says."""

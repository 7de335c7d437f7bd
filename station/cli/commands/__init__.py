"""One module for each command: a function ``command``, or a Typer ``app`` of further subcommands.

A module's docstring, after its colon, is the command's line in ``station --help``.
"""

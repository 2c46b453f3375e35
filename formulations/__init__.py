"""The built-in formulations: one file each, whose docstring states the program."""

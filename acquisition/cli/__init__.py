"""The ``stimloop`` command. ``app`` is its root, ``common`` is shared, and every other file is one command.

A command's file holds a function of the file's name. The file's docstring is its help, and the first sentence of that
is its line in ``stimloop --help``. NumPy and all that needs it are imported within functions, so that help is quick.
"""

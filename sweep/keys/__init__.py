"""The tables and values that a grid is made of, whichever part of the runner they are for."""

"""Algorithms in .m files, run by GNU Octave or MATLAB.

interpreter   on a worker: the process that is kept alive, and one call of the function
workspace     the folder that it runs in: the snapshot's files, and stand-ins for figures
values        what is exchanged: MAT-files, so that no value is ever parsed as code
sweep_serve.m the other end, in the language that Octave and MATLAB share
"""

"""The user's code of every kind: found, sent to the workers, loaded, called and watched.

finding     a name in a grid becomes a `Code`
pyfiles, mfiles, notebook
            what is sent for a .py file, a .m file and a function object
syntax, survey
            the scanners: what counts as the code of a file, and of a function object
digests     when two digests stand for the same code
modules     a Python module, and a function in it
importing   the user's modules in a process, under their own names
calling     the interface of `Code`, seeding, and the wording of failures
observing   the files that a call really loads
libraries   which files are not the user's, and what some libraries need from us
clock       what counts toward `seconds`
cputime     the CPU time of this process and its children
"""

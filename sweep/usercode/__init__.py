"""The user's code of every kind: found, sent to the workers, loaded, called and observed.

finding     a name in a grid becomes a `Code`
pyfiles, mfiles, notebook
            what is sent for a .py file, a .m file and a function object
syntax, survey
            what counts as the code of a file, and of a function object
digests     the hash of a file
naming      the paths that the strings in a file name
importing   imports from a snapshot instead of the disk
modules     a Python module, and a function in it
session     the caller's own modules: whether they equal their files, and objects of their classes
calling     the interface of `Code`, the context of a call, and the wording of failures
seeding, generators
            the global random generators, and those that the code keeps
observing   the files that a call really loads
libraries   which files are not the user's
adapting    what numba and PyTorch need from us
perturbing  how a process rounds
clock       what counts toward `seconds`
cputime     the CPU time of this process and its children

Loading Python code changes a process for good, so the runner does it only in the processes of
`sweep.tasks.hosts`.
"""

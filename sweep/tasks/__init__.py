"""What runs on a worker: pure functions from tuples to their rows.

worker      takes a task, which `packing` describes, and gives the user's code to `hosts`
batches     cuts the task into batches of one point
solving     the one path of a batch: pose, call, score
calls       calls an algorithm of each kind, and times it; `mfunctions` calls .m files
tracing, measures, bounds
            what only some rows need
examining, recalling, agreement
            for `inspect`, for a measure added later, and for the spot check
"""

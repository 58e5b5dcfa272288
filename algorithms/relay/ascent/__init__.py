"""The parts of `sumrate`: ascent on the true sum rate, from eight starts at once.

From the top down, each module using those below it:

    search       which rounds to run, and when to stop
    starts       random matrices and schedules for a round
    allocations  which users and streams to try next
    climber      one round: starts in, a local maximum out
    scaling      the problem in units of order one, and back
    lbfgs        the ascent
    curvature    its preconditioner
    gradient     the gradient of the sum rate
    rate         the sum rate
    terms        the matrices that those share
"""

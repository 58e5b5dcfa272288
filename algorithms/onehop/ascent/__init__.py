"""What `sumrate`, `maxmin` and `efficiency` add to the shared ascent in `numerics.ascent`.

From the top down, each module using those below it:

    solver        how hard each problem is searched
    closed_forms  never ending below `mrt`, `rzf` or `zf`
    on_off        the best sets of single-antenna links, as starts
    optimizers    a round for each of the three objectives
    scaling       the problem in units of order one, and back
    kernel        the compiled ascent
    curvature     its preconditioner
    objective     the objective and its gradient
    surfaces      the three kinds of surface, forward and backward
    terms         the matrices that those share
"""

"""What the relay network's `sumrate` adds to the shared ascent in `numerics.ascent`.

From the top down, each module using those below it:

    policy     where the search starts, and how long it goes on
    optimizer  the storage of a round
    scaling    the problem in units of order one, and back
    kernel     the compiled ascent
    curvature  its preconditioner
    gradient   the gradient of the sum rate
    rate       the sum rate
    terms      the matrices that those share
"""

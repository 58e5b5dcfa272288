"""Ascent from eight starts at once, for any network that can give an objective and its gradient.

From the top down, each module using those below it:

    search       which rounds to run, and when to stop
    starts       random matrices and schedules for a round
    allocations  which users and streams to try next
    optimizer    one round: starts in, a local maximum out
    lbfgs        the ascent
    receivers    the softened SINRs, and the gradient of the rates in what is received

A network's own `ascent` package has its objective, and a subclass of `Optimizer`.
docs/design/ascent.md derives the mathematics.
"""

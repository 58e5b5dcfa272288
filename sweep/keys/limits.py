"""The limits of a grid. Each is checked before anything of that size is built."""

FILE_BYTES = 1_000_000
TUPLES = 100_000_000
FIRST_SEED = 2_000_000_000  # so that every seed fits 31 bits, as some generators need
POINTS = 1_000_000
SCENARIOS = 10_000
AXIS_VALUES = 10_000  # SNRs, or values of one `vary` key
DECIBELS = 200  # in magnitude: SNRs, gains and offsets
NAME_LENGTH = 200
BATCH = 10_000  # the tuples of a task, and the draws in a call of a batched function
CALL_BYTES = 4 * 10**9  # of a network's draws in such a call, or in `sweep.sample`

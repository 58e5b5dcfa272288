"""One module per algorithm, each with `solve(problem, **options)`."""

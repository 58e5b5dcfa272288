"""Grids whose scenarios differ in extent, on functions whose every number is known."""

import sweep
from tests.sweep.study import keys

CODE = """
def a(p):
    return {"rate": p.snr_db + p.seed % 1000}

def b(p):
    return {"rate": p.snr_db + p.seed % 1000 - 0.5}

def falling(p):
    return {"loss": 10.0 ** -p.snr_db * (1 + p.seed % 2 / 10)}

def counts(p):
    return {"rate": p.seed, "bits": 100}

def odd(p):
    assert p.seed != 3
    return a(p)

def steps(p):
    yield {"rate": 1.0}
    yield {"rate": 2.0 + p.seed}

def together(p):
    return {"rate": p.snr_db + p.seed % 1000}
"""


def entry(name, more=""):
    return f'{{ name = "sim:{name}", label = "{name}"{", " * bool(more)}{more} }}'


def write(study, top, file="grid.toml", algorithms=("a",), tail="", **scenarios):
    study.write("sim.py", CODE)
    listed = ", ".join(e if "{" in e else entry(e) for e in algorithms)
    tables = "".join(
        f'[[scenarios]]\nname = "{name}"\nmodel = "none"\n{keys}\n'
        for name, keys in scenarios.items()
    )
    better = 'metrics.rate.better = "higher"\nmetrics.loss.better = "lower"'
    study.write(file, f"{top}\nalgorithms = [{listed}]\n{better}\n{tables}{tail}")


def tuples(scenario, snrs, seeds, labels="a"):
    return {(scenario, snr, seed, label) for snr in snrs for seed in seeds for label in labels}


def stored(study, run="runs/grid", part="results"):
    found = keys(study.rows(run, part))
    assert len(found) == len(set(found))
    return set(found)


def aggregate(study, *columns, run="runs/grid", **choice):
    lines = sweep.load_aggregate(study.path / run, **choice).to_pylist()
    return [tuple(line[name] for name in columns) for line in lines]


def paper(study, file="grid.toml", tail=""):
    """Write a grid with one scenario of each kind, and return its tuples."""
    write(
        study,
        "snr_db = [0, 10, 20]\nseeds = 4",
        file,
        ["a", entry("b", "seeds = 2")],
        tail,
        main="",
        single="snr_db = 15\nseeds = 6",
        tuning="snr_db = [10, 30]\nfirst_seed = 2_000_000_000\nseeds = 3",
    )
    far = range(2 * 10**9, 2 * 10**9 + 3)
    parts = [("main", [0, 10, 20], range(4)), ("single", [15], range(6)), ("tuning", [10, 30], far)]
    return set().union(*(tuples(n, s, r) | tuples(n, s, r[:2], "b") for n, s, r in parts))

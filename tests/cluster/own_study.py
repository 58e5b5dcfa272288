"""A gated sweep of a user's own: a model, a generator on a GPU, a .m function, a statement."""

import numpy as np

import sweep as package
from tests.cluster.gated_sweep import GatedSweep
from tests.requirements import require_programs
from tests.sweep.statements import FILLING, problem_of, water_filling

SEEDS, SNRS = range(8), (0.0, 20.0)
FILES = {
    "grid.toml": """
snr_db = [0, 20]
seeds = 8
keep = ["trace", "solution"]

[[scenarios]]
name = "aim"
model = "target"
size = 3
algorithms = [{ name = "halving:approach", label = "halving", gpus = 1 }]

[[scenarios]]
name = "sum"
model = "none"
offset = 5
algorithms = [{ name = "add_up.m", label = "octave" }]

[[scenarios]]
name = "water"
model = "filling"
algorithms = ["optimize"]
""",
    "filling.py": FILLING,
    "target.py": """
import numpy as np

def pose(rng, snr_db, size):
    return snr_db, (snr_db + rng.integers(1, 10**6)) * np.arange(1.0, size + 1)

def score(problem, answer):
    return {"miss": np.abs(answer - problem[1]).max(), "first": problem[1][0]}
""",
    "halving.py": """
from gated import wait

def approach(problem):
    snr_db, target = problem
    for step in (1, 2, 3):
        yield target * (1 - 0.5**step)
        if snr_db > 10:
            wait()
""",
    "add_up.m": """function metrics = add_up(problem, options)
  metrics.total = twice(problem.seed) + problem.snr_db + problem.offset;
end
""",
    "twice.m": "function y = twice(x)\n  y = 2 * x;\nend\n",
}


class OwnStudy(GatedSweep):
    def __init__(self, home):
        require_programs("octave-cli")
        super().__init__(home)
        for name, text in FILES.items():
            (home / name).write_text(text)

    def check(self):
        """Every row, trace and solution is there once, and is what the formulas give."""
        rows = self.rows()
        names = ("aim", "sum", "water")
        keys = [(name, snr, seed) for name in names for snr in SNRS for seed in SEEDS]
        assert [(row["scenario"], row["snr_db"], row["seed"]) for row in rows] == keys
        aims, sums, waters = rows[:16], rows[16:32], rows[32:]
        exact = [water_filling(problem_of(seed, snr)) for _, snr, seed in keys[32:]]
        np.testing.assert_allclose([row["sum_rate"] for row in waters], exact, rtol=1e-3)
        assert [row["total"] for row in sums] == [2 * seed + snr + 5 for _, snr, seed in keys[:16]]
        draws = [row["first"] - row["snr_db"] for row in aims]
        assert draws[:8] == draws[8:]
        assert len(set(draws)) == 8
        traces = package.load_traces(self.folder).to_pylist()
        assert [step["value"] for step in traces if step["scenario"] == "aim"] == [
            3 * row["first"] / 2**step for row in aims for step in (1, 2, 3)
        ]
        for row in aims:
            key = {name: row[name] for name in ("scenario", "snr_db", "seed")}
            answer = package.load_solution(self.folder, **key)["answer"]
            np.testing.assert_array_equal(answer, 0.875 * row["first"] * np.arange(1, 4))

"""`model = "none"` solves many draws in a batch, and each as if it were alone."""

import copy
import pickle

import numpy as np
import pytest

import sweep
from sweep.driver.inputs import Inputs
from sweep.grid.reading import read_grid
from sweep.models.none import NoSimulation
from sweep.tasks.solving import run_batch
from sweep.usercode.finding import in_this_process

GRID = 'seeds = 300\nalgorithms = ["mine:f"]\n{}\n[[scenarios]]\nname = "s"\nmodel = "none"\n'


@pytest.mark.parametrize("count", [1, 100])
def test_a_generator_is_numpys_own_for_its_seed_however_it_is_used(count):
    def uses(rng):
        twins = copy.deepcopy(rng), pickle.loads(pickle.dumps(rng))
        each = [rng, *rng.spawn(2), *rng.spawn(1), *(twin.spawn(1)[0] for twin in twins), *twins]
        sequence = rng.bit_generator.seed_seq
        return [one.random() for one in each], sequence.entropy, list(sequence.generate_state(2))

    seeds = [2**40 + n for n in range(count)]
    for snr_db in (0, 10):
        batch = NoSimulation({}).pose(snr_db, seeds)
        for index, seed in enumerate(seeds):
            plain = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))
            assert uses(batch.lend(index).rng) == uses(plain)


def test_a_function_may_return_the_same_dict_and_array_for_every_draw(study):
    study.write(
        "mine.py",
        "import numpy as np\nOUT = {'v': np.zeros(2)}\n"
        "def f(p):\n    OUT['x'] = OUT['v'][:] = p.seed\n    return OUT\n",
    )
    study.write("grid.toml", GRID.format('keep = ["solution"]'))
    study.submit()
    assert [(row["x"], row["v"]) for row in study.rows()] == [(n, [n, n]) for n in range(300)]
    assert sweep.load_solution("runs/grid", seed=200)["v"].tolist() == [200, 200]
    study.write("grid.toml", GRID.format(""))
    with in_this_process(study.path):
        (rows,) = run_batch(Inputs(read_grid(study.path / "grid.toml")).work(0, 0), [3, 4], {})
    assert rows.metrics["x"] == [3, 4] and rows.metrics["v"][0].tolist() == [3, 3]


def test_a_draw_with_other_metrics_or_none_fails_alone(study):
    study.write("mine.py", "def f(p):\n    return {150: {'y': 1}, 151: 3}.get(p.seed, {'x': 1})\n")
    study.write("grid.toml", GRID.format(""))
    study.submit(expect=1)
    errors = {row["seed"]: row["error"] for row in study.rows() if row["error"]}
    assert list(errors) == [150, 151]
    assert "gave the metrics y" in errors[150] and "returned int" in errors[151]

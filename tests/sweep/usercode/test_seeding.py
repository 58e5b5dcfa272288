"""Whatever generator the code draws from, each seed has its own draws, or the run is refused."""

import shutil
import subprocess

import numpy as np
import pytest

import sweep
from tests.requirements import POSIX
from tests.sweep.simulation import column, grid

NEW = "np.random.default_rng(0)"
GENERATORS = {
    "made at import": (f"rng = {NEW}", "rng.random()"),
    "legacy": ("rng = np.random.RandomState(0)", "rng.randn()"),
    "beside a legacy one": ("rng = np.random.RandomState(0)", "np.random.default_rng().random()"),
    "Python's": ("rng = random.Random(0)", "rng.gauss(0, 1)"),
    "without a seed": ("", "np.random.default_rng().random()"),
    "in an object": (f"sim = types.SimpleNamespace(noise=[{NEW}])", "sim.noise[0].random()"),
    "a default": (f"def draw(rng={NEW}): return rng.random()", "draw()"),
    "made on first use": (f"make = functools.cache(lambda: {NEW})", "make().random()"),
    "under a tuple": (f"R = {{(1, 2): {NEW}, (3, 4): {NEW}}}", "R[1, 2].random()"),
    "spawned": (f"rng = {NEW}", "rng.spawn(2)[1].random()"),
    "a sequence": (
        "S = np.random.SeedSequence(0)",
        "np.random.default_rng(S.spawn(1)[0]).random()",
    ),
    "after a late import": ("def load(): import reseeds", "load() or np.random.random()"),
    "in another module": ("import noise", "noise.rng.random()"),
    "C's": pytest.param("libc = ctypes.CDLL(None)", "libc.rand()", marks=POSIX),
}


@pytest.mark.parametrize(("made", "drawn"), GENERATORS.values(), ids=GENERATORS)
def test_draws_depend_on_the_seed_alone(study, made, drawn):
    imports = "import ctypes, functools, random, types, numpy as np"
    study.write("mine.py", f"{imports}\n{made}\ndef f(p): return {{'x': {drawn}}}")
    study.write("reseeds.py", "import numpy as np\nnp.random.seed(42)")
    study.write("noise.py", f"import numpy as np\nrng = {NEW}")
    grid(study, seeds=6)
    study.submit()
    for shard in ("0/2", "1/2"):
        study.submit("--shard", shard, "--out", "shards")
    assert len(set(column(study))) == 6
    assert column(study, run="shards") == column(study)


def test_a_jax_key_that_is_split_in_a_global_is_refused_unless_each_call_seeds_it(study):
    source = """
import jax
key = jax.random.key(0)
def f(p):
    global key
    key, own = jax.random.split(%s)
    return {"x": float(jax.random.normal(own))}
"""
    study.write("mine.py", source % "key")
    grid(study)
    assert "a generator that sweep cannot seed" in study.submit(expect=2).err
    study.write("mine.py", source % "jax.random.key(p.seed)")
    study.submit()
    assert len(set(column(study))) == 2


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@POSIX
def test_a_compiled_generator_of_its_own_is_refused(study):
    study.write("sim.c", "unsigned s = 1; int draw(void) { return (s = s * 69069 + 1) >> 8; }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "libsim.so", "sim.c"], check=True)
    source = "import ctypes\nsim = ctypes.CDLL('./libsim.so')\ndef f(p): return {'x': sim.draw()}"
    study.write("mine.py", source)
    grid(study)
    assert "a generator that sweep cannot seed" in study.submit(expect=2).err


@pytest.mark.parametrize(("seed", "code"), [("0", 1), ("p.seed[0]", 0)])
def test_a_batched_function_that_repeats_one_block_fails(study, seed, code):
    draw = f"np.random.default_rng({seed}).exponential(size=len(p.seed))"
    study.write("mine.py", f"import numpy as np\ndef f(p): return {{'x': {draw}}}")
    grid(study, '[{ name = "mine:f", batch = 8 }]', seeds=80)
    assert ("same values for every block" in study.submit(expect=code).err) == bool(code)


@pytest.mark.parametrize("setup", ["", ', setup = "mine:codebook"'])
def test_a_codebook_that_is_drawn_once_is_the_one_of_plain_python(study, setup):
    source = """
import functools, numpy as np
rng = np.random.default_rng(7)
codebook = functools.cache(lambda: rng.random())
def f(p): return {"x": codebook(), "y": rng.random()}
"""
    study.write("mine.py", source)
    grid(study, f'[{{ name = "mine:f"{setup} }}]', seeds=4)
    for shard in ("0/2", "1/2"):
        study.submit("--shard", shard, "--out", study.run)
    assert set(column(study)) == {np.random.default_rng(7).random()}
    assert len(set(column(study, "y"))) == 4


def test_generators_in_a_cache_draw_alike_whichever_was_made_first(study):
    source = """
import functools, numpy as np
link = functools.lru_cache(lambda snr: np.random.default_rng(7))
def f(p): return {"x": link(p.snr_db).random()}
"""
    study.write("mine.py", source)
    draws = []
    for snrs in ([0, 10], [10]):
        settings = {"snr_db": snrs, "seeds": 3, "algorithms": ["mine:f"]}
        scenarios = [{"name": "s", "model": "none"}]
        sweep.submit(settings | {"scenarios": scenarios}, out=f"run{len(snrs)}", serial=True)
        rows = sweep.load_results(f"run{len(snrs)}").to_pylist()
        draws.append({row["seed"]: row["x"] for row in rows if row["snr_db"] == 10})
    assert draws[0] == draws[1]
    assert len(set(draws[0].values())) == 3


def test_a_kept_sobol_engine_is_refused(study):
    source = "from scipy.stats import qmc\nengine = qmc.Sobol(1, rng=0)\n"
    study.write("mine.py", source + "def f(p): return {'x': engine.random()[0, 0]}")
    grid(study)
    assert "a generator that sweep cannot seed" in study.submit(expect=2).err

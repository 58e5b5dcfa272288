"""No algorithm wins by breaking the statement."""

import numpy as np
import pytest

import sweep
from algorithms.stated import Complex, Integer, Phases, Real, at_least, at_most
from sweep.errors import BadAnswerError
from sweep.models.stated.judging import judge, read_answer
from tests.requirements import require_programs
from tests.sweep.statements import by_algorithm, problem_of, water_filling, write

VARIABLES = {"U": Complex((3, 2), power=1), "on": Integer(2, 0, 1), "share": Real((), low=0)}
ANSWER = {"U": np.full((3, 2), 0.1), "on": [True, False], "share": 1}

RIVALS = """
import numpy as np

def even(p, factor=1.0):
    return {"powers": np.full(3, p["power"] * factor / 3)}

def negative(p):
    return {"powers": np.array([-0.01, 0.5, 0.5]) * p["power"]}

def meddling(p):
    p["power"] *= 2
    return even(p)
"""

NULL = """
import numpy as np
import sweep

METRICS = {"gain": sweep.Metric(better="higher")}

def pose(rng, snr_db, form):
    return {"is_power": form == "power"}

def variables(p):
    return {"w": sweep.Complex(2, power=1)}

def constraints(p, x):
    heard = x["w"].sum()
    return {"null": sweep.equal(abs(heard) ** 2 if p["is_power"] else heard, 0)}

def score(p, x):
    return {"gain": abs(x["w"][0])}
"""


def test_an_answer_may_have_matlabs_shapes_and_further_entries():
    written = {"U": ANSWER["U"], "on": [[1.0], [0.0]], "share": [[1 + 1e-17j]], "note": "mine"}
    x = read_answer(written, VARIABLES)
    assert {name: (a.shape, a.dtype.kind) for name, a in x.items()} == {
        "U": ((3, 2), "c"),
        "on": ((2,), "i"),
        "share": ((), "f"),
    }


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (ANSWER | {"U": np.zeros((2, 3))}, r"U has the shape \(2, 3\), not \(3, 2\)"),
        (ANSWER | {"U": np.zeros(6)}, r"U has the shape \(6,\)"),
        (ANSWER | {"U": None}, "U is no array of numbers"),
        (ANSWER | {"on": [0.5, 1]}, "on is not whole"),
        (ANSWER | {"share": 1j}, "share is complex"),
        (ANSWER | {"share": np.nan}, "share holds NaN"),
        ({"U": ANSWER["U"]}, "its answer has no on"),
        (tuple(ANSWER.values()), "it returned tuple; return a dict or a struct with U, on and"),
    ],
)
def test_a_malformed_answer_is_refused(returned, words):
    with pytest.raises(BadAnswerError, match=words):
        judge(read_answer(returned, VARIABLES), VARIABLES, lambda x: {}, 1e-4)


def breach(value, constraint, variable=None):
    variables = {"x": variable or Real(np.shape(value), low=0, high=1)}
    answer = read_answer(value, variables)
    _, margins = judge(answer, variables, lambda x: {"c": constraint(x["x"])}, 1e-4)
    return max(margin.breach for margin in margins)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6])
def test_a_breach_is_one_in_any_units(unit):
    assert breach(0.0, lambda x: at_least(unit * x, unit * 0.5)) == 1
    assert breach(0.49, lambda x: at_least(unit * x, unit * 0.5)) == pytest.approx(0.02)
    assert breach(0.49, lambda x: at_least(unit * (x - 0.5), 0)) > 1e-2
    assert breach(2e-6, lambda x: at_most(unit * x, unit * 1e-6)) == pytest.approx(0.5)


@pytest.mark.parametrize("variable", [Real(2, low=0), Real(2, 0, 40)])
def test_nanowatts_are_no_rounding_of_zero(variable):
    def signal(x):
        return 1e-5 * x

    def needed(x):  # for an SINR of 3, which takes 4.29 nW
        return 3 * (1e-6 * x[::-1] + 1e-14)

    for form in (
        lambda x: at_least(signal(x), needed(x)),
        lambda x: at_most(needed(x) - signal(x), 0),
    ):
        assert breach([0, 0], form, variable) == 1
        assert breach([4.2e-9, 4.2e-9], form, variable) > 0.01
        assert breach([4.2857e-9, 4.2857e-9], form, variable) < 1e-4


def test_variables_without_bounds_take_their_size_from_the_answer():
    assert breach([2e-9, 1e-9], lambda x: at_most(x[0], x[1]), Real(2, low=0)) == 0.5
    assert breach([2e-9, 1e-9, 1], lambda x: at_most(x[0], x[1]), Real(3, low=0)) < 1e-4
    assert breach([1e-6, 1e-6], lambda x: at_most(abs(x[0]), 0), Complex(2)) > 0.1


def test_an_offset_on_both_sides_hides_no_breach():
    def reliable(x):
        return at_least(np.exp(-1e-9 / x), 1 - 1e-9)

    def quiet(x):
        return at_most(10 * np.log10(x), -150)

    assert breach(0.99, reliable) > 1e-4 > breach(0.99999, reliable)
    assert breach(1.003e-15, quiet, Real(())) > 1e-4 > breach(1.00001e-15, quiet, Real(()))
    assert breach([1e-9, 1], lambda x: at_most(2**x, np.array([1, 2])), Real(2, low=0)) < 1e-4


def test_a_solvers_rounding_of_zero_is_no_breach():
    assert breach([1e-9, 1e-12], lambda x: at_most(x[0], x[1])) < 1e-4
    assert breach(0.5 - 1e-9, lambda x: at_least(x - 0.5, 0)) < 1e-4


def test_a_power_of_zero_is_judged_as_its_amplitude_is(study):
    source = NULL + "".join(
        f"\ndef leak{at}(p):\n    return np.array([1 + {leak}, -1]) / 2\n"
        for at, leak in enumerate([1e-7, 3e-3])
    )
    forms = 'vary.form = ["amplitude", "power"]'
    write(study, '["mine:leak0", "mine:leak1"]', source, keys=forms, seeds=1)
    study.submit(expect=1)
    assert by_algorithm(study, "status") == {"mine:leak0": ["ok"] * 2, "mine:leak1": ["failed"] * 2}


def test_nan_in_a_constraint_and_a_phase_off_its_values_are_breaches():
    assert breach(0.5, lambda x: at_least(x * np.nan, 0)) == 1
    assert breach([1j], lambda x: at_least(1, 0), Phases(1, bits=1)) > 1e-4


@pytest.mark.parametrize("unit", [1.0, 1e-12])
def test_a_row_that_breaks_the_statement_fails_and_names_what_it_breaks(study, unit):
    study.write("rivals.py", RIVALS)
    algorithms = """[
        { name = "rivals:even", label = "even", vary.factor = [1, 1.00005, 1.001] },
        "rivals:negative", "rivals:meddling"]"""
    write(study, algorithms, keys=f"unit = {unit}", seeds=1)
    study.submit(expect=1)
    errors, violations = by_algorithm(study, "error"), by_algorithm(study, "violation")
    exact = np.log2(1 + problem_of(0, 10)["gains"] * 10 / 3).sum()
    assert by_algorithm(study, "sum_rate")["even, factor=1"] == [pytest.approx(exact, rel=1e-14)]
    assert violations["even, factor=1.00005"] == [pytest.approx(5e-5, rel=1e-3)]
    assert "the constraint budget is broken by 0.0999%" in errors["even, factor=1.001"][0]
    assert "the constraint budget is broken by 50%" in errors["rivals:meddling"][0]
    # In tiny units the negative power passes for rounding, and is then cut off at 0.
    assert (
        errors["rivals:negative"][0] or by_algorithm(study, "rates")["rivals:negative"][0][0] == 0
    )


def test_the_feasibility_tolerance_is_part_of_a_scenario(study):
    study.write("rivals.py", RIVALS)
    algorithms = '[{ name = "rivals:even", options.factor = 1.001 }]'
    write(study, algorithms, keys="feasibility_tolerance = 0.01")
    study.submit()
    write(study, algorithms)
    assert "feasibility_tolerance: 0.01 -> (not set)" in study.submit(expect=2).err
    write(study, algorithms, keys="feasibility_tolerance = 5")
    assert "feasibility_tolerance: " in study.submit(expect=2).err


def test_a_solution_and_an_optimum_are_answers_with_their_counts(study):
    counting = """
import mine, sweep
from sweep.usercode.clock import CLOCK

def counted(p):
    return sweep.Solution(U=even(p), iterations=7, metrics={"flops": 12})

def block(p):
    def rate(p, x):
        assert CLOCK.now() == CLOCK.now(), "the clock stands still while this is compiled"
        return mine.score(p, x)["sum_rate"]
    return sweep.optimize(rate, mine.variables, p, mine.constraints, "higher")
"""
    study.write("rivals.py", RIVALS + counting)
    write(study, '["rivals:counted", "rivals:block"]', top='keep = ["solution", "trace"]', seeds=1)
    study.submit()
    iterations = by_algorithm(study, "iterations")
    assert iterations["rivals:counted"] == [7] and iterations["rivals:block"][0] > 0
    assert by_algorithm(study, "flops")["rivals:counted"] == [12]
    exact = water_filling(problem_of(0, 10))
    assert by_algorithm(study, "sum_rate")["rivals:block"] == [pytest.approx(exact)]


def test_a_matlab_function_is_judged_as_a_python_one(study):
    require_programs("octave-cli")
    study.write("rivals.py", RIVALS)
    study.write(
        "even.m",
        "function x = even(p, options)\nx.powers = ones(1, 3) * p.power * options.factor / 3;\n",
    )
    write(study, '["rivals:even", { name = "even.m", vary.factor = [1, 2] }]')
    study.submit(expect=1)
    rates = by_algorithm(study, "sum_rate")
    assert rates["even.m, factor=1"] == pytest.approx(rates["rivals:even"], rel=1e-14)
    assert "budget is broken by 50%" in by_algorithm(study, "error")["even.m, factor=2"][0]


def test_a_batched_function_and_a_generator_are_judged_draw_by_draw(study):
    batched = """
def together(p):
    return {"powers": np.ones_like(p["gains"]) * np.reshape(p["power"], (-1, 1)) / 3}

def shrinking(p):
    for factor in (3, 2, 1):  # only the last iterate must be feasible
        yield even(p, factor)
"""
    study.write("rivals.py", RIVALS + batched)
    algorithms = '["rivals:even", { name = "rivals:together", batch = 4 }, "rivals:shrinking"]'
    write(study, algorithms, top='keep = ["trace"]', seeds=3)
    study.submit()
    even, *others = by_algorithm(study, "sum_rate").values()
    assert others == [even, even]
    assert sweep.load_traces(study.run)["iteration"].to_pylist().count(2) == 3


MATRICES = """
import jax.numpy as jnp
import numpy as np
import sweep

METRICS = {"gain": sweep.Metric(better="higher")}

def pose(rng, snr_db, unit):
    return {"unit": unit, "wanted": unit * (1 + 2j)}

def variables(p):
    Q = sweep.Covariance(2, power=4 * p["unit"])
    return {"Q": Q, "z": sweep.Complex(()), "t": sweep.Real(())}

def constraints(p, x):
    return {
        "response": sweep.equal(x["z"], p["wanted"]),
        "floor": sweep.semidefinite(x["Q"] - x["t"] * np.eye(2)),
    }

def score(p, x):
    return {"gain": x["t"] / p["unit"]}
"""

# Each flaw changes an answer whose Q has the eigenvalues 1 and 3. Python and MATLAB read it alike.
FLAWS = {
    "none": ("t = t", None),
    "rounding": ("z = z * (1 + 1e-7j); t = t * (1 + 1e-7)", None),
    "above": ("z = z * 1.01", "constraint response is broken by 0.99%"),
    "below": ("z = z * 0.99", "constraint response is broken by 1%"),
    "conjugate": ("z = 1 - 2j", "constraint response is broken"),
    "eigenvalue": ("t = 1.01", "constraint floor is broken"),
    "trace": ("d = 2.1", "variable Q is outside its set"),
    "indefinite": ("b = 3j; c = -3j; t = -2", "variable Q is outside its set"),
    "skew": ("c = 1j; t = 0", "variable Q is outside its set"),
}
FLAWLESS = "d = 2; b = 1j; c = -1j; z = 1 + 2j; t = 1"


@pytest.mark.parametrize("language", ["python", "matlab"])
def test_equalities_matrix_inequalities_and_covariances_are_judged_in_any_units(study, language):
    if language == "matlab":
        require_programs("octave-cli")
    algorithms = []
    for flaw, (change, _) in FLAWS.items():
        study.write(
            f"with_{flaw}.m",
            f"function x = with_{flaw}(p)\n{FLAWLESS}; {change};\n"
            "x.Q = [d b; c d] * p.unit; x.z = z * p.unit; x.t = t * p.unit;\n",
        )
        study.write(
            f"with_{flaw}.py",
            f"import numpy as np\ndef f(p):\n    {FLAWLESS}; {change}; u = p['unit']\n"
            "    return {'Q': np.array([[d, b], [c, d]]) * u, 'z': z * u, 't': t * u}\n",
        )
        name = f"with_{flaw}.m" if language == "matlab" else f"with_{flaw}:f"
        algorithms.append(f'{{ name = "{name}", label = "{flaw}" }}')
    units = "vary.unit = [1e-12, 1.0, 1e9]"
    write(study, f'["optimize", {", ".join(algorithms)}]', MATRICES, keys=units, seeds=1)
    study.submit(expect=1)
    errors, gains = by_algorithm(study, "error"), by_algorithm(study, "gain")
    assert gains["optimize"] == pytest.approx([2] * 3, rel=1e-3)
    for flaw, (_, words) in FLAWS.items():
        if words:
            assert [words in (error or "") for error in errors[flaw]] == [True] * 3, errors[flaw]
        else:
            assert gains[flaw] == pytest.approx([1] * 3), errors[flaw]


def test_inspect_shows_an_equality_a_matrix_inequality_and_a_covariance(study):
    answer = "{'Q': [[2, 1j], [-1j, 2]], 'z': 1.00001 + 2.00002j, 't': 0}"
    study.write("rivals.py", f"def f(p):\n    return {answer}")
    write(study, ["rivals:f"], MATRICES, keys="unit = 1.0")
    shown = " ".join(study.sweep("inspect", "grid.toml").out.split())
    assert "variable Q is in its set" in shown
    assert "constraint response is off by 0.001%: it needs 1.00001+2.00002j = 1+2j" in shown
    assert "constraint floor has a slack of 50%" in shown and "least eigenvalue, 1," in shown


@pytest.mark.parametrize(
    ("share", "words"),
    [(1 - 1e-15, "is tight"), (1 + 1e-12, "is tight"), (1 + 1e-5, "is off by 0.001%")],
)
def test_a_slack_of_rounding_size_is_called_tight(study, share, words):
    model = "import sweep\npose = lambda: {}\nvariables = lambda p: {'x': sweep.Real(1)}\n"
    model += "constraints = lambda p, x: {'cap': sweep.at_most(x['x'], 1)}\n"
    study.write("rivals.py", f"def f(p):\n    return {share}")
    write(study, ["rivals:f"], model + "score = lambda p, x: {'rate': x['x']}", keys="")
    assert f"{words}: it needs" in study.sweep("inspect", "grid.toml").out

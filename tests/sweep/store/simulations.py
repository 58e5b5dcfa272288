"""Studies under `model = "none"`, whose every number is known."""

import json
import textwrap


def write_functions(study, **bodies):
    """sim.py, with a function of `p` for each body."""
    functions = [
        f"def {name}(p):\n{textwrap.indent(textwrap.dedent(body), '    ')}\n"
        for name, body in bodies.items()
    ]
    study.write("sim.py", "\n".join(["import os\nimport numpy as np\n", *functions]))


def write_grid(study, *names, seeds=3, top="", scenario=""):
    entries = ", ".join(f'{{ name = "sim:{name}", label = {json.dumps(name)} }}' for name in names)
    study.write(
        "grid.toml",
        f"seeds = {seeds}\nalgorithms = [{entries}]\n{top}\n"
        f'[[scenarios]]\nname = "toy"\nmodel = "none"\n{scenario}\n',
    )

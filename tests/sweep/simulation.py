"""A study whose algorithms are whole simulations, which need no compiled code."""

import json


def grid(study, algorithms=("mine:f",), seeds=2, top="", scenario='model = "none"'):
    entries = algorithms if isinstance(algorithms, str) else json.dumps(list(algorithms))
    text = (
        f'seeds = {seeds}\nalgorithms = {entries}\n{top}\n[[scenarios]]\nname = "s"\n{scenario}\n'
    )
    study.write("grid.toml", text)


def column(study, name="x", run="runs/grid"):
    return [row[name] for row in study.rows(run)]


def loaded(study, label="mine:f"):
    manifest = json.loads((study.run / "manifest.json").read_text("utf-8"))
    [record] = [record for record in manifest["records"] if label in record["algorithm"]]
    return set(record.get("files", ()))

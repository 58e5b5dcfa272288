"""What each name of a grid means: all that its rows depend on, and nothing else."""

import json
from dataclasses import asdict

from algorithms.relay.registry import METHODS
from sweep.driver.inputs import Inputs
from sweep.store.manifest import Manifest, Meaning
from sweep.tasks.values import Recipe, Setting

# Defaults are left out, so that a key which a later release adds changes no older meaning.
_UNIT_DEFAULTS = ("relay_noise_power", "rx_noise_power")


def meanings_of(inputs: Inputs) -> Manifest:
    """A manifest of the grid's names alone."""
    scenarios = {name: _of_setting(setting) for name, setting in inputs.settings.items()}
    for name, data in inputs.channels.items():
        scenarios[name]["channels"] = data.digest(data.draws)
    algorithms = {label: _of_recipe(recipe) for label, recipe in inputs.recipes.items()}
    # Through JSON, so that they compare equal to stored ones.
    return Manifest(**json.loads(json.dumps({"scenarios": scenarios, "algorithms": algorithms})))


def _of_setting(setting: Setting) -> Meaning:
    values = asdict(setting)
    values = {**values.pop("network"), **values.pop("fading"), **values}
    return {key: v for key, v in values.items() if v != (1 if key in _UNIT_DEFAULTS else 0)}


def _of_recipe(recipe: Recipe) -> Meaning:
    meaning: Meaning = {"name": recipe.name, "options": dict(recipe.options)}
    if recipe.snapshot is None:
        return meaning | {"revision": METHODS[recipe.name].revision}
    return meaning | {"source": recipe.snapshot.digests}

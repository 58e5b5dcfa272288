"""Check a RayJob against the schema of a KubeRay release, without a cluster.

python cluster/validate_rayjob.py ray.io_rayjobs.yaml [cluster/rayjob.yaml]

The schema is ray-operator/config/crd/bases/ray.io_rayjobs.yaml in KubeRay's source, or the output
of `kubectl get crd rayjobs.ray.io --output yaml`. Needs jsonschema and PyYAML.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import jsonschema
import yaml


def faults(definition: dict[str, Any], job: dict[str, Any]) -> list[str]:
    """Where `job` departs from the custom resource definition."""
    spec = definition["spec"]
    versions = {f"{spec['group']}/{version['name']}": version for version in spec["versions"]}
    if job.get("apiVersion") not in versions:
        return [f"apiVersion: choose from {', '.join(versions)}"]
    schema = versions[job["apiVersion"]]["schema"]["openAPIV3Schema"]
    validator = jsonschema.Draft4Validator(_strict(schema))
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(job)]


def _strict(schema: dict[str, Any]) -> dict[str, Any]:
    """Refuses unknown keys, as kubectl does, so that a misspelt one cannot pass."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {key: _strict(part) for key, part in schema["properties"].items()}
        schema.setdefault("additionalProperties", "x-kubernetes-preserve-unknown-fields" in schema)
    if "items" in schema:
        schema["items"] = _strict(schema["items"])
    return schema


def main() -> int:
    """Exits with 1 if there is a fault."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("schema", type=Path)
    parser.add_argument("job", type=Path, nargs="?", default=Path(__file__).parent / "rayjob.yaml")
    paths = parser.parse_args()
    try:
        definition = yaml.safe_load(paths.schema.read_bytes())
        documents = list(yaml.safe_load_all(paths.job.read_bytes()))
    except (OSError, yaml.YAMLError) as error:
        parser.error(str(error))
    if not isinstance(definition, dict) or definition.get("kind") != "CustomResourceDefinition":
        parser.error(f"{paths.schema} is not a custom resource definition")
    jobs = [part for part in documents if isinstance(part, dict) and part.get("kind") == "RayJob"]
    found = [fault for job in jobs for fault in faults(definition, job)] if jobs else ["no RayJob"]
    print("\n".join(found) or f"{paths.job} is valid")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())

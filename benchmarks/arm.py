"""Every built-in method on an emulated ARM, beside this machine. It is outside the usual CI.

It needs Debian 12's `qemu-user-static` and `mmdebstrap`, and takes some tens of minutes, mostly
compiling. It changes nothing outside `--folder`, and keeps there what a second run can use again.
Without a registered binary format Ray's own programs cannot start, so ARM runs on the pool.
"""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

import sweep
from sweep.models import find_model

PROJECT = Path(__file__).parents[1]
KEY = ("scenario", "algorithm", "snr_db", "seed")
RELAYS = {"users": 3, "relays": 3, "tx_antennas": 3, "rx_antennas": 2, "relay_antennas": 2}
DOWNLINK = {"model": "one-hop", "users": 3, "transmitters": 1, "tx_antennas": 4, "rx_antennas": 1}
SCENARIOS = {
    "relays": RELAYS | {"relay_power": "total"},
    "relays, each limited": RELAYS | {"relay_power": "individual"},
    "downlink": DOWNLINK,
    "pairs": {"model": "one-hop", "users": 3, "tx_antennas": 2, "rx_antennas": 2},
    "surface": DOWNLINK | {"surface_elements": 8},
}
OPTIONS = {"wmmse-sdp": {"max_iterations": 5}}
DRAWS = f"""
import platform, sys, numpy, sweep
scenarios = {[*SCENARIOS.values()]}
problems = [sweep.pose(snr_db=10, seed=seed, **keys) for keys in scenarios for seed in range(20)]
parts = [getattr(p, name).ravel() for p in problems for name in "DGH" if hasattr(p, name)]
numpy.save(sys.argv[1], numpy.concatenate(parts))
print(platform.machine())
"""


def emulated_python(folder: Path) -> Path:
    """A script that stands for an arm64 Python with the locked dependencies."""
    root, packages, python = folder / "root", folder / "packages", folder / "python"
    if not python.exists():
        shutil.rmtree(root, ignore_errors=True)
        debian = ["--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6"]
        subprocess.run(["mmdebstrap", "--quiet", *debian, "bookworm", root], check=True)
    target = ["--python-version=3.11", "--python-platform=aarch64-manylinux_2_36"]
    wanted = ["-r", PROJECT / "pyproject.toml", "-c", PROJECT / "requirements.lock"]
    install = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--only-binary=:all:"]
    subprocess.run([*install, "--target", packages, *target, *wanted], check=True)
    qemu = ["qemu-aarch64-static", "-cpu", "neoverse-n1", "-L", str(root), "-0", str(python)]
    python.write_text(
        f"#!/bin/sh\nexport PYTHONHOME={shlex.quote(str(root / 'usr'))}\n"
        f"export PYTHONPATH={shlex.quote(f'{PROJECT}:{packages}')}\n"
        f'exec {shlex.join([*qemu, str(root / "usr/bin/python3.11")])} "$@"\n',
        encoding="utf-8",
    )
    python.chmod(0o755)
    return python


def grid(seeds: int) -> str:
    """Each scenario with every method that it admits."""
    scenarios, left = [], {(m, n) for m in ("relay", "one-hop") for n in find_model(m).methods}
    for name, written in SCENARIOS.items():
        model = find_model(written.get("model", "relay"))
        keys = model.check_keys({k: v for k, v in written.items() if k != "model"}, True)
        methods = [
            method
            for method in model.methods
            if not model.refusal(method, keys, model.methods[method].defaults)
        ]
        left -= {(model.name, method) for method in methods}
        algorithms = [{"name": method, "options": OPTIONS.get(method, {})} for method in methods]
        scenarios.append({"name": name, **written, "algorithms": algorithms})
    assert not left, f"no scenario admits {left}"
    return tomli_w.dumps({"snr_db": [0, 20], "seeds": seeds, "scenarios": scenarios})


def run(python: Path | str, folder: Path, *arguments: object) -> str:
    """What it prints."""
    variables = {"PYTHONPATH": str(PROJECT)}
    if python != sys.executable:
        variables["SWEEP_CACHE_DIR"] = str(Path(python).with_name("cache"))
    command = [python, "-P", *map(str, arguments)]
    env = os.environ | variables
    return subprocess.check_output(command, cwd=folder, env=env, encoding="utf-8").strip()


def compare(here: Path, there: Path) -> bool:
    """Print a row for each method. True if no mean moved by a tenth of its 95% half-width."""
    order = [(name, "ascending") for name in KEY]
    ours, theirs = (sweep.load_results(run).sort_by(order).to_pydict() for run in (here, there))
    assert all(ours[name] == theirs[name] for name in (*KEY, "status"))
    x, y = np.array(ours["sum_rate"]), np.array(theirs["sum_rate"])
    keys = list(zip(ours["scenario"], ours["algorithm"], ours["snr_db"], strict=True))
    models = [SCENARIOS[scenario].get("model", "relay") for scenario, _, _ in keys]
    methods = list(zip(models, ours["algorithm"], strict=True))
    print("| Model | Method | Rows | Same bits | Within 1e-9 | Worst row | Worst mean | Agrees |")
    print("|---|---|--:|--:|--:|--:|--:|---|")
    all_agree = True
    for method in sorted(set(methods)):
        rows = np.flatnonzero([m == method for m in methods])
        points = [np.flatnonzero([k == key for k in keys]) for key in {keys[row] for row in rows}]
        moved = np.array([abs(y[p].mean() - x[p].mean()) for p in points])
        half_widths = np.array([1.96 * x[p].std(ddof=1) / len(p) ** 0.5 for p in points])
        all_agree &= (agrees := bool((moved <= half_widths / 10).all()))
        gaps = abs(y[rows] / x[rows] - 1)
        print(
            f"| {' | '.join(method)} | {len(rows)} | {(gaps == 0).mean():.0%} "
            f"| {(gaps < 1e-9).mean():.0%} | {gaps.max():.1e} "
            f"| {max(moved / [x[p].mean() for p in points]):.1e} | {'yes' if agrees else 'NO'} |"
        )
    return all_agree


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "sweep-arm"))
    parser.add_argument("--seeds", type=int, default=20)
    flags = parser.parse_args()
    flags.folder.mkdir(exist_ok=True)
    pythons = {"here": sys.executable, "arm": emulated_python(flags.folder.resolve())}
    folder = Path(tempfile.mkdtemp(prefix="runs-", dir=flags.folder)).resolve()

    machines = [run(python, folder, "-c", DRAWS, name) for name, python in pythons.items()]
    assert machines[1] == "aarch64" != machines[0]
    x, y = (np.load(folder / f"{name}.npy") for name in pythons)
    print(
        f"Of {x.size:,} channel entries, {(x == y).mean():.1%} have the same bits on "
        f"{' and '.join(machines)}. The largest difference is {abs(x - y).max():.1e}.\n",
        flush=True,
    )
    (folder / "grid.toml").write_text(grid(flags.seeds), encoding="utf-8")
    submit = "import sweep, sys; sweep.submit('grid.toml', out=sys.argv[1], batch='auto')"
    for name, python in pythons.items():
        run(python, folder, "-c", submit, name)
    agree = compare(folder / "here", folder / "arm")

    run(pythons["arm"], folder, "-m", "sweep", "plot", "arm")
    (folder / "grid.toml").write_text(grid(flags.seeds + 1), encoding="utf-8")
    run(sys.executable, folder, "-c", submit, "arm")
    print("\nARM plotted its run, and this machine then grew that folder by a seed.")
    sys.exit(not (agree and abs(x - y).max() < 1e-14))


if __name__ == "__main__":
    main()

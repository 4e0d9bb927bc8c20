"""Records what a release wrote and offered, so that later code can be tested against it.

Run it once for each release, with a checkout of that release as the only eigenshot (0.1.0 is commit 980024a,
and 0.2.0 is commit a219da7):

    PYTHONPATH=RELEASE python scripts/record_release.py tests/runner/store/fixtures/VERSION

It writes small stores, `stores.json` with their specs and results, and `surface.json` with the public names.
Never run it again for a release that has a folder: the point is that those bytes stay as they were.
"""

import hashlib
import inspect
import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from importlib import import_module
from io import StringIO
from pathlib import Path
from unittest import mock

import numpy as np
import typer

import eigenshot
from eigenshot.runner.cli import commands, main
from eigenshot.runner.execution import loop

SPINS = {
    "hamiltonian": {"terms": {"": -0.2, "Z0": 0.3, "Z1": 0.1, "X0 X1": 0.6}},
    "state": {"bits": "11"},
    "shots": 300,
    "seed": 1,
}
FIXED = SPINS | {"interval": [-1.6, -0.2], "evolution": {"time": 1.0, "steps": 2}, "window": {"qubits": 5}}
NOISY = FIXED | {"noise": {"kind": "local-depolarizing", "fidelity": 0.7}}
MOLECULE = {"state": "hartree-fock", "interval": {"guess": -1.1, "gap": 1.5}, "shots": 300, "seed": 1}
SPECS = {
    "qft": NOISY | {"shots_per_circuit": 5},
    "semiclassical": NOISY | {"circuit": "semiclassical", "window": {"kind": "sine", "qubits": 5}},
    "qsp": FIXED | {"circuit": "qsp", "shots": 1000},
    "pec": NOISY | {"mitigation": "pec"},
    "two-term": NOISY | {"mitigation": "two-term"},
    "pilots": SPINS,
    "tapered": MOLECULE | {"hamiltonian": {"file": "h2.fcidump", "taper": True}},
    "defaults": MOLECULE
    | {
        "hamiltonian": {"file": "h2.fcidump", "taper": False},
        "circuit": "qft",
        "window": "gaussian",
        "mitigation": "none",
        "noise": "none",
        "backend": "local",
        "estimator": "auto",
    },
}
GATE_NOISE = {"kind": "gate", "one_qubit": 1e-4, "two_qubit": 1e-3, "readout": 5e-3}
DIMER = {
    "hamiltonian": {"model": {"kind": "hubbard", "sites": 2}, "taper": False},
    "state": "hartree-fock",
    "noise": GATE_NOISE,
    "seed": 1,
}
SERIES = DIMER | {"circuit": "hadamard", "min_overlap": 0.3, "shots": 3000}
SPECS |= {
    "series": SERIES,
    "extrapolated": DIMER
    | {"interval": [-1.5, 0], "window": {"qubits": 5}, "evolution": {"extrapolate": True}, "shots": 2000},
    "levels": SPINS | {"levels": 2, "shots": 1000},
    "precise": DIMER | {"hamiltonian": {"file": "h2.fcidump"}, "precision": 3e-3, "shots": 5000},
}
BETWEEN_PILOTS = SPINS | {"noise": {"kind": "gate", "one_qubit": 2e-5, "two_qubit": 2e-4}}
ON_A_DEVICE = {
    "hamiltonian": {"terms": {"": -0.2, "Z0": 0.7}},
    "state": {"bits": "1"},
    "interval": [-2.4, 0.6],
    "evolution": {"time": 1.0, "steps": 1},
    "window": {"kind": "sine", "qubits": 3},
    "shots": 100,
    "shots_per_circuit": 10,
    "seed": 7,
}


def fingerprint(store):
    """A checksum for each column of the shots. Offsets are rounded, since machines differ in the last bit."""
    shots = eigenshot.read_shots(store)
    columns = {name: getattr(shots, name) for name in ("batch", "circuit", "outcome", "sign")}
    columns["offset"] = np.rint(shots.offset * 1e6)
    return {name: hashlib.sha256(v.astype("<i8").tobytes()).hexdigest()[:12] for name, v in columns.items()}


def outcome(store):
    result = eigenshot.estimate(store).to_dict()
    return {key: result[key] for key in result if key != "store"} | {"fingerprint": fingerprint(store)}


def continued(store, **options):
    """What the release makes of a copy of the store."""
    eigenshot.resume(shutil.copy(store, "copy"), **options)
    try:
        return outcome("copy")
    finally:
        os.remove("copy")


def finished(spec):
    store = eigenshot.run(spec).store
    extended = continued(store, shots=2 * spec["shots"] + 10)
    return {"spec": spec, "store": store, "result": outcome(store), "continued": extended}


def between_pilots(spec):
    plan = loop.next_settings

    def interrupt_after_one(experiment, device, pilots, *rest):
        if pilots:
            raise KeyboardInterrupt
        return plan(experiment, device, pilots, *rest)

    with mock.patch.object(loop, "next_settings", interrupt_after_one), suppress(KeyboardInterrupt):
        eigenshot.run(spec)
    (store,) = map(str, Path().glob(f"{spec['name']}-*.db"))
    stages, result = eigenshot.status(store).stages, continued(store)
    assert result["pilot_shots"] > stages[0]["shots"], "a second pilot must follow"
    return {"spec": spec, "store": store, "stages": stages, "continued": result}


def imported():
    random = np.random.default_rng(1)
    phases = np.concatenate([random.normal(-0.75, 0.05, 200), random.uniform(-np.pi, np.pi, 100)])
    np.savetxt("imported.csv", random.permutation(phases), "%.5f", header="phase", comments="")
    store = eigenshot.import_shots("imported.csv", window="gaussian", sigma=0.05, time=1, interval=(-1.5, 0))
    os.remove("imported.csv")
    return {"store": store.store, "result": outcome(store.store)}


def open_job(spec):
    """One job is collected and one waits, on the release's loopback copy of IBM's service."""
    import_module("tests.offline.sitecustomize")
    server = import_module("tests.backends.ibm.server")
    with server.IBMCloud() as cloud, tempfile.TemporaryDirectory() as home:
        os.environ.update(cloud.environment(), HOME=home, EIGENSHOT_WAIT_SCALE="0.001")
        spec = spec | {"backend": cloud.backend}
        store = eigenshot.run(spec, yes=True).store
        cloud.hold = True
        eigenshot.resume(store, shots=200, yes=True, detach=True)
        cloud.hold = False
        record = {"spec": spec | {"shots": 200}, "store": store, "result": outcome(store)}
        record["continued"] = continued(store)
        fields = ("id", "key", "circuits", "shots_per_circuit", "result")
        return record | {"jobs": [{name: getattr(job, name) for name in fields} for job in cloud.jobs]}


def parameters(function):
    """Each as "NAME", "NAME=DEFAULT", "*" before those that go by keyword only, or "**NAME"."""
    signature = inspect.signature(function)
    plain = (bool, int, float, str, tuple, type(None))
    found = []
    for p in signature.parameters.values():
        if p.kind is p.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        default = "" if p.default is p.empty else f"={p.default!r}" if type(p.default) in plain else "=..."
        found.append(stars + p.name + default)
    return found


def python_names():
    """The parameters of everything public that can be called, and None for any other attribute."""
    found = {}
    for module in map(import_module, ("eigenshot", "eigenshot.estimators", "eigenshot.backends")):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            found[path] = None if is_class and issubclass(value, Exception) else parameters(value)
            for owner in value.__mro__ if is_class else ():
                # A spec's methods are the parser's hooks; only its fields are for users.
                members = [*inspect.get_annotations(owner), *(() if name == "Spec" else vars(owner))]
                for member in members if owner.__module__.startswith("eigenshot") else ():
                    if not member.startswith("_") and (name != "Spec" or member in value.model_fields):
                        method = getattr(value, member, None)
                        is_method = inspect.isroutine(method) and callable(method)
                        found[f"{path}.{member}"] = parameters(method) if is_method else None
    return found


def required_of_plug_ins():
    from eigenshot.backends import Provider, Simulator

    return {kind.__name__: sorted(kind.__abstractmethods__) for kind in (Provider, Simulator)}


def flags():
    """By command: its arguments by place, and its options with the number of values that they take."""
    root = typer.main.get_command(commands.app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = [f"{flag} {0 if p.is_flag else p.nargs}" for p in options for flag in p.opts]
        found[name] += [f"argument {place}" for place in range(len(command.params) - len(options))]
    return found


def printed(*arguments):
    with redirect_stdout(StringIO()) as out, suppress(SystemExit):
        main([*arguments, "--json"])
    return json.loads(out.getvalue())


def key_paths(data, above=""):
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, above)}
    items = data.items() if isinstance(data, dict) else ()
    return {path for key, value in items for path in (above + key, *key_paths(value, f"{above}{key}."))}


def json_keys(stores):
    """The keys that each command prints. It reads the `stores` of `stores.json`, and writes beside them."""
    Path("spec.json").write_text(json.dumps(FIXED))
    pilots, waiting = stores["pilots"]["store"], stores["open-job"]["store"]
    lines = [
        "init --list",
        "init new",
        "backends",
        "plan spec.json",
        "run spec.json --store new.db",
        "run spec.json --store dry.db --dry-run --backend ibm:fake_guadalupe",
        "resume new.db --shots 400",
        "cancel new.db",
        f"status {waiting} --batches",
        f"estimate {pilots}",
        "estimate absent.db",
        "report new.db new.html",
        "export new.db new.csv",
        "import new.csv again.db",
        "sweep spec.json --vary shots=200 --repeats 2 --reference -0.92 --workers 1",
    ]
    found = {command: sorted(key_paths(printed(*command.split()))) for command in lines}
    return found | {"new.json": sorted(key_paths(json.loads(Path("new.json").read_text())))}


def spec_keys():
    """Each key of a spec by its path, and each word that it may be as "PATH=WORD"."""
    schema = printed("schema")

    def walk(node, path):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for choice in [*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())]:
            yield from walk(choice, path)
        yield from (f"{path}={word}" for word in node.get("enum", [node["const"]] if "const" in node else ()))
        for key, inner in node.get("properties", {}).items():
            yield (below := f"{path}.{key}".lstrip("."))
            yield from walk(inner, below)

    return sorted(set(walk(schema, "")))


def write(name, sections):
    """One line for each entry of a section."""
    blocks = [
        f' "{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for title, entries in sections.items()
    ]
    Path(name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def record(folder):
    folder.mkdir()
    with chdir(folder):
        printed("init")
        os.remove("h2.yaml")
        stores = {name: finished(spec | {"name": name}) for name, spec in SPECS.items()}
        stores["between-pilots"] = between_pilots(BETWEEN_PILOTS | {"name": "between-pilots"})
        stores["series-pilots"] = between_pilots(SERIES | {"name": "series-pilots"})
        stores["imported"] = imported()
        stores["open-job"] = open_job(ON_A_DEVICE | {"name": "open-job"})
        write("stores.json", stores)
        with tempfile.TemporaryDirectory() as scratch, chdir(shutil.copytree(".", f"{scratch}/stores")):
            keys = json_keys(stores)
        surface = {"python": python_names(), "plug-ins": required_of_plug_ins(), "flags": flags()}
        write("surface.json", surface | {"json": keys, "spec": {"keys": spec_keys()}})


if __name__ == "__main__":
    record(Path(sys.argv[1]))

"""IonQ's and AQT's services on loopback. They run what they are sent, by the vendors' gate definitions."""

import json
import threading
import uuid
from functools import reduce
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
TOKEN = "ion-s3cret"


def turn(angle, *axes):
    pauli = reduce(np.kron, axes)
    return np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


def chances(width, gates):
    """By outcome, in which qubit q is bit q."""
    state = np.zeros((2,) * width, complex)
    state[(0,) * width] = 1
    for matrix, qubits in gates:
        front = np.moveaxis(state, qubits, range(len(qubits)))
        front = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
        state = np.moveaxis(front, range(len(qubits)), qubits)
    weights = np.abs(state.T.ravel()) ** 2
    return weights / weights.sum()


def ionq_gate(op):
    name, full = op["gate"], 2 * np.pi
    qubits = op.get("targets") or [op["target"]]
    if name == "gpi2":
        return turn(np.pi / 2, axis(full * op["phase"])), qubits
    if name == "ms":
        return turn(full * op["angle"], *(axis(full * phase) for phase in op["phases"])), qubits
    if name == "zz":
        return turn(full * op.get("angle", op.get("phase")), Z, Z), qubits
    fixed = {"v": (0.5, X), "vi": (-0.5, X), "s": (0.5, Z), "si": (-0.5, Z), "t": (0.25, Z), "ti": (-0.25, Z)}
    fixed |= {"x": (1, X), "y": (1, Y), "z": (1, Z), "h": (1, (X + Z) / 2**0.5)}
    if controls := op.get("controls") or [op["control"]] if name == "cnot" or "controls" in op else None:
        return np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), Z if name == "z" else X), [
            *controls,
            *qubits,
        ]
    if "rotation" in op:
        return turn(op["rotation"], {"x": X, "y": Y, "z": Z}[name[-1]]), qubits
    return turn(np.pi * fixed[name][0], fixed[name][1]), qubits


def aqt_gate(op):
    if op["operation"] == "RXX":
        return turn(np.pi * op["theta"], X, X), op["qubits"]
    if op["operation"] == "R":
        return turn(np.pi * op["theta"], axis(np.pi * op["phi"])), [op["qubit"]]
    return turn(np.pi * op["phi"], Z), [op["qubit"]]


class IonService:
    """`jobs` holds the requests by id. Those numbered in `failing` fail, and `hold` keeps all queued.

    A submission whose number is in `refusals` gets that status, and makes no job.
    """

    def __init__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service, self.url = self, f"http://127.0.0.1:{self._server.server_port}"
        self.jobs, self.failing, self.refusals, self.cancelled, self.hold = {}, set(), {}, set(), False

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _take(self, request):
        job_id = str(uuid.UUID(int=len(self.jobs)))
        self.jobs[job_id] = request
        return job_id

    def _state(self, job_id, queued, done, failed):
        return queued if self.hold else failed if uuid.UUID(job_id).int in self.failing else done

    def answer(self, method, path, body):
        if method != "GET" and body and (status := self.refusals.pop(len(self.jobs), None)):
            return status, {"error": {"type": "Refused", "message": "Not now"}}
        match method, path.strip("/").split("/"):
            case "GET", ["v0.4", "backends", _]:
                return 200, {"qubits": 36}
            case "POST", ["v0.4", "jobs"]:
                return 200, {"id": self._take(body), "status": "submitted"}
            case _, ["v0.4", "jobs", job_id, *_] if job_id not in self.jobs:
                return 404, {"error": {"type": "NotFound", "message": "No such job"}}
            case "PUT", ["v0.4", "jobs", job_id, "status", "cancel"]:
                self.cancelled.add(job_id)
                return 200, {"id": job_id, "status": "canceled"}
            case "GET", ["v0.4", "jobs", job_id]:
                return 200, self._ionq_job(job_id)
            case "GET", ["v0.4", "jobs", job_id, "results", *_]:
                return 200, self._ionq_results(job_id)
        return 200, self._aqt(method, path, body)

    def _ionq_job(self, job_id):
        request = self.jobs[job_id]
        status = (
            "canceled" if job_id in self.cancelled else self._state(job_id, "ready", "completed", "failed")
        )
        stats = {"qubits": request["input"]["qubits"], "circuits": len(request["input"].get("circuits", [0]))}
        job = {"id": job_id, "status": status, "backend": request["backend"], "metadata": request["metadata"]}
        job |= {
            "stats": stats,
            "results": {"probabilities": {"url": f"/v0.4/jobs/{job_id}/results/probabilities"}},
        }
        return job | ({"failure": {"code": "Lost", "error": "An ion was lost"}} if status == "failed" else {})

    def _ionq_results(self, job_id):
        request, rng = self.jobs[job_id], np.random.default_rng(uuid.UUID(job_id).int)
        given, shots, shares = request["input"], int(request["shots"]), {}
        for number, circuit in enumerate(given.get("circuits", [given])):
            exact = chances(given["qubits"], map(ionq_gate, circuit["circuit"]))
            seen = exact if request["backend"] == "simulator" else rng.multinomial(shots, exact) / shots
            shares[f"child-{number}"] = {str(outcome): share for outcome, share in enumerate(seen) if share}
        return shares if "circuits" in given else shares["child-0"]

    def _aqt(self, method, path, body):
        machine, place = (
            {"id": "ibex", "name": "Ibex", "type": "device"},
            {"resource_id": "ibex", "workspace_id": "lab"},
        )
        match method, path.strip("/").split("/"):
            case "GET", ["v1", "workspaces"]:
                return [
                    {
                        "id": "lab",
                        "accepting_job_submissions": True,
                        "jobs_being_processed": True,
                        "resources": [machine],
                    }
                ]
            case "GET", ["v1", "resources", "ibex"]:
                return machine | {
                    "status": "online",
                    "available_qubits": 12,
                    "status_updated_at": "2026-01-01T00:00:00Z",
                }
            case "POST", ["v1", "submit", "lab", "ibex"]:
                return {"job": place | {"job_id": self._take(body["payload"]["circuits"])}}
            case "GET", ["v1", "result", job_id]:
                status = self._state(job_id, "queued", "finished", "error")
                result = {} if self.hold else dict(enumerate(self._aqt_shots(job_id)))
                return {
                    "job": place | {"job_id": job_id},
                    "response": {"status": status, "result": result, "message": "No ions"},
                }
            case "GET", ["status", "ions"]:
                return {"num_ions": 12}
            case "GET", ["system", "name"]:
                return "bench"
            case "PUT", ["circuit"]:
                return self._take([body])
            case "GET", ["circuit", "result", job_id]:
                status = self._state(job_id, None, "finished", "error")
                return {
                    "job_id": job_id,
                    "payload": {"status": status, "result": next(self._aqt_shots(job_id))},
                }

    def _aqt_shots(self, job_id):
        rng = np.random.default_rng(uuid.UUID(job_id).int)
        for circuit in self.jobs[job_id]:
            width = circuit["number_of_qubits"]
            exact = chances(width, map(aqt_gate, circuit["quantum_circuit"][:-1]))
            yield (
                rng.choice(len(exact), circuit["repetitions"], p=exact)[:, None] >> np.arange(width) & 1
            ).tolist()


class _Handler(BaseHTTPRequestHandler):
    def _reply(self):
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        status, data = self.server.service.answer(self.command, urlsplit(self.path).path, body)
        text = json.dumps(data).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)

    do_GET = do_POST = do_PUT = _reply

    def log_message(self, *_):
        pass

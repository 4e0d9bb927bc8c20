"""The adapter, through the real `QiskitRuntimeService`, against the loopback server."""

import json
import logging
import threading
import traceback

import numpy as np
import pytest
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.api.session import PostForcelistRetry
from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

import eigenshot
from eigenshot.backends import Account
from eigenshot.backends.generic import adapt
from eigenshot.backends.ibm import hardware
from eigenshot.backends.registry import open_backend
from eigenshot.errors import BackendError, InputError, TransientError
from tests.backends.generic.cases import SPEC
from tests.backends.ibm.cases import assert_follows, draw, model, small_program
from tests.backends.ibm.server import API_KEY, DEVICE, INSTANCE, SECOND_INSTANCE, IBMCloud
from tests.reference import outcome_probabilities


@pytest.fixture(scope="module")
def server():
    with IBMCloud() as cloud:
        yield cloud


@pytest.fixture
def cloud(server, monkeypatch, tmp_path):
    server.reset()
    for name, value in server.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(tmp_path / "accounts.json"))
    monkeypatch.setattr(PostForcelistRetry, "get_backoff_time", lambda _: 0)
    return server


@pytest.fixture(scope="module")
def program():
    return small_program(model("manila").describe())


@pytest.fixture
def provider(cloud, program):
    provider = open_backend(cloud.backend)
    provider.load(program)
    return provider


@pytest.fixture
def batch(program):
    return draw(program, 2, 5)


def ended(provider, job_id):
    return next(job for job in (provider.fetch(job_id) for _ in range(40)) if job.state != "queued")


@pytest.mark.parametrize("form", ["qft", "semiclassical"])
def test_a_job_is_collected_by_a_new_client(cloud, form):
    provider = open_backend(cloud.backend)
    device = provider.describe()
    assert device.hardware and device.dynamic and device.listing_delay > 0
    assert device.coupling == ((0, 1), (1, 2), (2, 3), (3, 4))
    program = small_program(device, form)
    provider.load(program)
    batch = draw(program, 3, 500)
    job_id = provider.submit("a-key", batch)

    later = open_backend(cloud.backend)
    assert later.find("a-key", 0) == [job_id]
    assert later.find("another-key", 0) == []
    assert later.fetch(job_id).state == "queued"
    job = ended(later, job_id)
    assert job.cost == pytest.approx(2 + 1500 * 0.35e-3)
    for outcomes, offset in zip(job.outcomes, batch.offsets, strict=True):
        assert_follows(outcomes, outcome_probabilities(program.template, offset))
    assert np.array_equal(later.fetch(job_id).outcomes, job.outcomes)
    assert not cloud.jobs[0].request.get("private")


def test_the_payload_is_what_is_sent(cloud, provider, batch):
    payload = provider.payload(batch)
    assert not cloud.jobs
    provider.submit("key", batch)
    sent, shown = cloud.jobs[0].request, json.loads(payload)
    assert (shown["program_id"], shown["backend"]) == (sent["program_id"], sent["backend"])
    (item,) = quantum_program_from_2_0(ParamsModel.model_validate(shown["params"]))[0].items
    assert item.circuit == sent["program"].items[0].circuit
    assert (item.circuit_arguments == sent["program"].items[0].circuit_arguments).all()
    assert not any(secret in payload for secret in (*cloud.secrets, INSTANCE))


@pytest.mark.parametrize(("max_cost", "limit"), [(None, None), (7.9, 7), (0.4, 1), (1e9, 10_800)])
def test_the_budget_becomes_a_time_limit(cloud, provider, batch, max_cost, limit):
    provider.submit("key", batch, max_cost)
    assert cloud.jobs[0].request.get("cost") == limit


def test_every_twin_from_the_sdks_own_retries_is_found_oldest_first(cloud, provider, batch):
    cloud.faults["accepted"] = ["error"] * 24
    for _ in range(4):
        with pytest.raises(TransientError):
            provider.submit("key", batch)
    assert len(cloud.jobs) == 24
    assert provider.find("key", 0) == [job.id for job in cloud.jobs]


def test_a_lost_reply_leaves_a_job_that_is_found(cloud, provider, batch):
    cloud.faults["accepted"] = ["drop"]
    with pytest.raises(TransientError):
        provider.submit("key", batch)
    assert provider.find("key", 0) == [cloud.jobs[0].id]


def test_the_ways_that_a_job_ends(cloud, provider, batch):
    cloud.fates = ["failed"]
    failed, stopped, done = (provider.submit(f"key-{number}", batch) for number in range(3))
    job = ended(provider, failed)
    assert (job.state, job.outcomes) == ("failed", ())
    assert "The fridge warmed up" in job.message
    cloud.usage_pending = True
    assert ended(provider, done).cost is None
    for job_id in (failed, stopped, done, "unknown"):
        open_backend(cloud.backend).cancel(job_id)
    states = [provider.fetch(job_id).state for job_id in (failed, stopped, done, "unknown")]
    assert states == ["failed", "cancelled", "done", "lost"]


@pytest.mark.parametrize(
    ("route", "reply"),
    [
        (r"jobs/\w+ ", (503, {})),
        (r"jobs/\w+ ", (429, {})),
        (r"jobs/\w+ ", (200, b"<html>")),
        ("/results", (503, {})),
    ],
)
def test_a_passing_fault_never_loses_a_finished_job(cloud, provider, batch, route, reply):
    job_id = provider.submit("key", batch)
    cloud.jobs[0].state = "done"
    cloud.overrides[route] = reply
    with pytest.raises(TransientError):
        provider.fetch(job_id)
    cloud.overrides.clear()
    assert provider.fetch(job_id).state == "done"


@pytest.mark.parametrize("reply", [(204, None), (404, {}), (200, b'{"schema_ver'), (200, {"data": []})])
def test_results_that_cannot_be_read_are_reported_with_their_bill(cloud, provider, batch, reply):
    job_id = provider.submit("key", batch)
    cloud.jobs[0].state = "done"
    cloud.overrides["/results"] = reply
    job = provider.fetch(job_id)
    assert (job.state, job.outcomes, job.cost) == ("unreadable", (), cloud.charge(cloud.jobs[0]))
    cloud.overrides = {"/metrics": (500, {})}
    job = provider.fetch(job_id)
    assert (job.state, job.cost, job.bill_pending) == ("done", None, True)
    cloud.overrides.clear()
    assert provider.bill(job_id) == cloud.charge(cloud.jobs[0])


def test_a_listing_whose_count_is_wrong_ends(cloud, provider):
    cloud.overrides["GET .*/jobs "] = (200, {"jobs": [], "count": 3})
    assert provider.find("key", 0) == []


def test_a_server_that_stalls_is_a_passing_fault(cloud, monkeypatch):
    provider, released = open_backend(cloud.backend), threading.Event()
    provider.find("key", 0)
    cloud.overrides["/configuration"] = lambda: (released.wait(30), (404, {}))[1]
    monkeypatch.setattr(hardware, "PATIENCE", 0.2)
    with pytest.raises(TransientError, match="did not answer"):
        provider.describe()
    released.set()


def test_a_mock_device_is_refused(cloud):
    cloud.devices = [{"name": DEVICE, "class": "mock"}]
    with pytest.raises(InputError, match="random data"):
        open_backend(cloud.backend).describe()


def test_the_repetition_delay_is_sent_and_priced(cloud, provider, program, batch):
    slower = open_backend(f"{cloud.backend}?rep_delay=0.0004")
    slower.load(program)
    assert slower.price().per_shot - provider.price().per_shot == pytest.approx(0.0004 - 0.00025)
    slower.submit("key", batch)
    for params in (cloud.jobs[0].request["params"], json.loads(slower.payload(batch))["params"]):
        assert params["options"]["rep_delay"] == 0.0004
    for options, words in [
        ("rep_delay=400", "0 to 0.0005 seconds"),
        ("rep_delay=x", "'x'"),
        ("delay=1", "rep_delay"),
    ]:
        with pytest.raises(InputError, match=words):
            open_backend(f"{cloud.backend}?{options}").describe()


def test_each_sub_job_has_its_overhead(provider):
    price = provider.price()
    assert [price.of(circuits, 0) for circuits in (1, 300, 301, 3000)] == [2, 2, 4, 20]


@pytest.mark.parametrize("refused", [False, True])
def test_jobs_that_go_together_share_a_batch(cloud, provider, program, batch, refused):
    if refused:
        cloud.overrides["/sessions"] = (403, {})
    sibling = provider.sibling()
    sibling.load(program)
    with provider.together():
        provider.submit("a", batch)
        sibling.submit("b", batch)
        assert list(cloud.sessions.values()) == ["batch"] * (not refused)
    provider.submit("c", batch)
    name = None if refused else "session0"
    assert [job.request.get("session_id") for job in cloud.jobs] == [name, name, None]
    assert "batch" not in cloud.sessions.values()


@pytest.mark.parametrize(("error", "used"), [(0.001, 1), (0.2, 0)])
def test_the_shorter_measurement_is_used_mid_circuit_where_it_is_no_worse(cloud, error, used):
    signature = {"name": "measure_2", "num_qubits": 1, "num_clbits": 1, "parameters": []}
    cloud.configuration["instruction_signatures"] = [signature]
    entry = cloud.properties["gates"][0]["parameters"][0] | {"name": "gate_error", "value": error}
    cloud.properties["gates"] += [
        {"gate": "measure_2", "qubits": [q], "parameters": [entry]} for q in range(5)
    ]
    provider = open_backend(cloud.backend)
    program = small_program(provider.describe(), "semiclassical")
    provider.load(program)
    provider.submit("key", draw(program, 1, 1))
    names = [
        step.name for step in cloud.jobs[0].request["program"].items[0].circuit if "measure" in step.name
    ]
    assert names == ["measure_2"] * used + ["measure"] * (3 - used)


@pytest.mark.parametrize("chosen", [True, False])
@pytest.mark.parametrize("route", ["/identity", "/search", "/backends ", "/configuration", "/properties"])
@pytest.mark.filterwarnings("ignore:Unable to retrieve IBM Cloud access token")
def test_an_outage_at_login_is_passing(cloud, monkeypatch, route, chosen):
    if not chosen:
        monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    provider = open_backend(cloud.backend)
    cloud.overrides[route] = (503, {})
    with pytest.raises(TransientError):
        provider.describe()
    cloud.overrides.clear()
    assert len(provider.describe().qubits) == 5


def test_jobs_are_found_when_the_sdk_picks_another_instance(cloud, monkeypatch, provider, program, batch):
    job_id = provider.submit("key", batch)
    cloud.instances = [SECOND_INSTANCE, INSTANCE]
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    later = open_backend(cloud.backend)
    later.load(program)
    cloud.overrides["/jobs.*first"] = (500, {})
    with pytest.raises(TransientError):
        later.fetch(job_id)
    cloud.overrides.clear()
    assert later.find("key", 0) == [job_id]
    assert ended(later, job_id).state == "done"
    cloud.overrides["/usage.*first"] = (200, {"usage_limit_reached": True})
    later.submit("next", batch)
    assert cloud.jobs[1].request["instance"] == SECOND_INSTANCE


@pytest.mark.parametrize(("condition", "words"), [("offline", "is offline"), ("quota_spent", "quota")])
def test_nothing_is_sent_to_a_closed_queue(cloud, provider, batch, condition, words):
    setattr(cloud, condition, True)
    cloud.faults["submit"] = ["error"]
    with pytest.raises(BackendError, match=words) as caught:
        provider.submit("key", batch)
    assert not isinstance(caught.value, TransientError)
    assert cloud.faults["submit"]


def test_a_coupler_that_has_died_stops_new_jobs_only(cloud, provider, program, batch):
    job_id = provider.submit("key", batch)
    for gate in cloud.properties["gates"]:
        if sorted(gate["qubits"]) == [1, 2]:
            gate["parameters"].append(gate["parameters"][0] | {"name": "operational", "value": 0})
    later = open_backend(cloud.backend)
    assert (1, 2) not in later.describe().coupling
    later.load(program)
    assert ended(later, job_id).state == "done"
    for sender in (later, provider):
        with pytest.raises(BackendError, match="coupler 1-2 out of service"):
            sender.submit("next", batch)


def test_a_users_own_backend_object_brings_its_login(cloud, program, batch, monkeypatch):
    name, provider = adapt(QiskitRuntimeService().backend(DEVICE))
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    provider.load(program)
    assert name == cloud.backend and ended(provider, provider.submit("key", batch)).state == "done"


def test_a_wrong_name_lists_the_right_ones(cloud):
    with pytest.raises(InputError, match=f"It has ibm:{DEVICE}"):
        open_backend("ibm:loopback").describe()


def test_a_saved_account_is_used_and_none_is_explained(cloud, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.raises(BackendError, match=r"No IBM Quantum credentials.*QISKIT_IBM_TOKEN"):
        open_backend(cloud.backend).describe()
    QiskitRuntimeService.save_account(API_KEY, cloud.environment()["QISKIT_IBM_URL"], INSTANCE)
    cloud.instances = [INSTANCE, SECOND_INSTANCE]
    cloud.usage = {"usage_limit_seconds": 600, "usage_consumed_seconds": 590}
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", SECOND_INSTANCE)
    assert open_backend(cloud.backend).account() == Account("the instance second::", 10)
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    assert open_backend(cloud.backend).account().name == "the instance :first::"


def test_no_credential_reaches_a_message_or_a_log(cloud, provider, batch, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    cloud.overrides["POST .*/jobs"] = (400, {"echo": f"{API_KEY} with Bearer {cloud.access_token}"})
    with pytest.raises(BackendError, match=r"400.*echo") as refused:
        provider.submit("key", batch)
    mistyped = f"{API_KEY}-mistyped"
    monkeypatch.setenv("QISKIT_IBM_TOKEN", mistyped)
    with pytest.raises(BackendError, match="did not accept the credentials") as rejected:
        open_backend(cloud.backend).describe()
    for error in (refused.value, rejected.value):
        assert not isinstance(error, TransientError)
        shown = "".join(traceback.format_exception(error)) + caplog.text
        assert not any(secret in shown for secret in cloud.secrets)


def test_a_users_backend_is_billed_to_its_own_instance_and_no_other_without_consent(
    cloud, monkeypatch, capsys
):
    monkeypatch.setenv("EIGENSHOT_WAIT_SCALE", "0")
    cloud.instances = [INSTANCE, SECOND_INSTANCE]
    service = QiskitRuntimeService()
    backend = service.backend(DEVICE, instance=SECOND_INSTANCE)
    service.backend(DEVICE, instance=INSTANCE)
    eigenshot.run(SPEC, "run.db", backend=backend, budget=100)
    assert "charged to the instance second" in capsys.readouterr().err
    with pytest.raises(InputError, match="would be charged to the instance :first"):
        eigenshot.resume("run.db", shots=300)
    assert {job.request["instance"] for job in cloud.jobs} == {SECOND_INSTANCE}
    eigenshot.resume("run.db", yes=True)
    assert cloud.jobs[-1].request["instance"] == INSTANCE

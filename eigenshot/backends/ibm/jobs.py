"""Finds, reads and cancels IBM's jobs by their tags and ids alone.

This uses the SDK's REST client. Its service would describe each job's device, has no read timeout, takes a
fault in one instance for "not found", and lists for ever when its count of jobs and their pages disagree.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qiskit_ibm_runtime import QiskitRuntimeService, RuntimeJobV2
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.client_parameters import ClientParameters
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.proxies import ProxyConfiguration

from eigenshot.backends.contract import Job
from eigenshot.backends.ibm.errors import http_status, is_passing
from eigenshot.backends.ibm.native import REGISTER, outcomes_of
from eigenshot.backends.redaction import without_secrets

# Seconds to connect, as in the SDK, and seconds that a reply may stall.
TIMEOUT = (5.0, 120.0)
LOGIN_KEYS = ("channel", "token", "url", "verify", "private_endpoint")
_PAGE = 20
# IBM reports a job that reached its time limit as cancelled, with this code.
_RAN_TOO_LONG = 1305


class _Parameters(ClientParameters):
    def connection_parameters(self) -> dict[str, Any]:
        return super().connection_parameters() | {"timeout": TIMEOUT}


class Jobs:
    """Looks in every instance of the account, since the one in use can differ from one run to the next."""

    def __init__(self, service: QiskitRuntimeService, secrets: Collection[str]) -> None:
        self._service, self._secrets = service, secrets
        account = service.active_account()
        login = {key: account[key] for key in LOGIN_KEYS if key in account}
        if account.get("proxies"):
            login["proxies"] = ProxyConfiguration(**account["proxies"])
        instances = sorted(
            (item["crn"] for item in service.instances()), key=lambda crn: crn != account.get("instance")
        )
        self._clients = [RuntimeClient(_Parameters(instance=crn, **login)) for crn in instances]

    def _is_closed(self, error: RequestsApiError) -> bool:
        """An instance that is closed to this user holds none of their jobs."""
        return len(self._clients) > 1 and error.status_code == 403

    def find(self, key: str) -> list[str]:
        created: dict[str, str] = {}
        for client in self._clients:
            try:
                created |= {job["id"]: job["created"] for job in _tagged(client, key)}
            except RequestsApiError as error:
                if not self._is_closed(error):
                    raise
        return sorted(created, key=created.__getitem__)

    def _locate(self, job_id: str) -> tuple[RuntimeClient, dict[str, Any]] | None:
        for client in self._clients:
            try:
                return client, client.job_get(job_id)
            except RequestsApiError as error:
                if error.status_code != 404 and not self._is_closed(error):
                    raise
        return None

    def fetch(self, job_id: str) -> Job:
        if (found := self._locate(job_id)) is None:
            return Job("lost", message=f"IBM Quantum knows no job {job_id} under these credentials")
        client, state = found[0], found[1]["state"]
        status = state["status"].upper()
        if status not in ("COMPLETED", "FAILED", "CANCELLED"):
            return Job("running" if status == "RUNNING" else "queued")
        cost, pending = _usage(client, job_id)
        if status == "COMPLETED":
            try:
                results = RuntimeJobV2(None, client, job_id, "executor", self._service).result()
                return Job("done", outcomes_of(results[0][REGISTER]), "", cost, pending)
            except (RequestsApiError, ValueError, LookupError, TypeError, AttributeError) as error:
                if is_passing(http_status(error)):
                    raise
                cause = without_secrets(repr(error), self._secrets)[:200]
                return Job(
                    "unreadable", (), f"it has ended, but IBM sent no usable results ({cause})", cost, pending
                )
        code = state.get("reasonCode") or state.get("reason_code")
        if status == "CANCELLED" and code != _RAN_TOO_LONG:
            return Job("cancelled", (), "", cost, pending)
        reason = f"{state.get('reason') or 'no reason was given'}" + (f" (code {code})" if code else "")
        return Job("failed", (), without_secrets(reason, self._secrets), cost, pending)

    def bill(self, job_id: str) -> float | None:
        found = self._locate(job_id)
        return None if found is None else _usage(found[0], job_id)[0]

    def cancel(self, job_id: str) -> None:
        if found := self._locate(job_id):
            try:
                found[0].job_cancel(job_id)
            except RequestsApiError as error:
                # A conflict means that it has ended.
                if error.status_code != 409:
                    raise


def _tagged(client: RuntimeClient, key: str) -> list[dict[str, Any]]:
    jobs: dict[str, dict[str, Any]] = {}
    while True:
        reply = client.jobs_get(limit=_PAGE, skip=len(jobs), job_tags=[key], descending=False)
        new = {job["id"]: job for job in reply["jobs"] if job["id"] not in jobs}
        jobs |= new
        if not new or len(jobs) >= reply["count"]:
            return [job for job in jobs.values() if key in (job.get("tags") or ())]


def _usage(client: RuntimeClient, job_id: str) -> tuple[float | None, bool]:
    """The seconds that were charged, and whether IBM is still counting, when `job.usage()` would say 0."""
    try:
        usage = client.job_metadata(job_id).get("usage") or {}
    except (RequestsApiError, ValueError):
        # The bill can wait, and must not hold up the shots.
        return None, True
    pending = usage.get("status", "pending") == "pending"
    return None if pending else usage.get("qpu_charge_time_seconds"), pending

"""IBM quantum computers, through qiskit-ibm-runtime."""

import math
import os
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from importlib.util import find_spec
from itertools import pairwise
from typing import Any, TypeVar

from labtomo.devices import CircuitBackend, DeviceError, DeviceTimeout, Interrupted
from labtomo.errors import InputError

from .ibm_account import IbmOptions, account_of
from .ibm_jobs import counts_of, only_job, start

Result = TypeVar("Result")

_FAILED = ("CANCELLED", "ERROR")
_POLL_S = 3.0
_QUOTA_INTERVAL_S = 600.0
_STOP_LATENCY_S = 0.05

_submissions: dict[str, Future[str]] = {}
"""By tag. One that was given up on may still be on its way when the run resumes with a new driver."""


class IbmBackend(CircuitBackend):
    Options = IbmOptions

    def __init__(self, options: IbmOptions) -> None:
        self.options = options
        self._service: Any = None
        self._backend: Any = None
        self._jobs: dict[str, Any] = {}
        self._secrets: set[str] = set()
        self._quota_checked_s = -math.inf
        self._stopping = threading.Event()

    def connect(self) -> str:
        if not find_spec("qiskit_ibm_runtime") or not find_spec("qiskit_aer"):
            raise InputError('The IBM driver needs qiskit. In labtomo\'s folder, run: pip install ".[ibm]"')
        self._stopping.clear()
        self._service, self._backend = self._call("log in", self._log_in)
        return f"{self.options.backend}, qubits {', '.join(map(str, self.options.qubits))}"

    def close(self) -> None:
        self.stop()
        self._service = self._backend = None

    def stop(self) -> None:
        """End the wait, but leave the job: it may be paid for, and a resumed run collects it."""
        self._stopping.set()

    def submit(self, circuits: Sequence[str], shots: int, tag: str) -> str:
        self._begin()
        service, backend = self._service, self._backend
        _submissions[tag] = start(lambda: self._run(service, backend, circuits, shots, tag))
        return self._await("submit the job", _submissions[tag])

    def find(self, tag: str) -> str | None:
        self._begin()
        if sent := _submissions.get(tag):
            self._wait("submit the job", sent)
            if sent.exception() is None:
                return sent.result()
        if self.options.channel == "local":
            return None
        job = self._call("search for the job", lambda: only_job(self._service, tag))
        return None if job is None else str(job.job_id())

    def status(self, job_id: str) -> str:
        self._begin()
        return self._status(job_id)

    def _status(self, job_id: str) -> str:
        if self.options.channel == "local" and job_id not in self._jobs:
            # Local jobs end with their process.
            return "ERROR"
        found = self._call(f"look up job {job_id}", lambda: self._job(job_id).status())
        status = str(getattr(found, "name", found))
        if status in ("RUNNING", "DONE", *_FAILED):
            return status
        if self.clock.now_s() > self._quota_checked_s + _QUOTA_INTERVAL_S:
            self._call("read the quota", lambda: self._check_quota(self._service))
        return "QUEUED"

    def collect(self, job_id: str, *, timeout_s: float) -> list[dict[str, int]]:
        self._begin()
        deadline_s = self.clock.now_s() + timeout_s
        if self.options.channel == "local" and job_id in self._jobs:
            self._call(f"run job {job_id}", self._jobs[job_id].result)
        while (status := self._status(job_id)) != "DONE":
            if status in _FAILED:
                raise self._failure(job_id, status)
            if (left_s := deadline_s - self.clock.now_s()) <= 0:
                raise DeviceTimeout(f"IBM job {job_id} is still {status}.")
            self.clock.sleep(min(left_s, _POLL_S), self._stopping)
            self._check_not_stopped()
        return self._call(f"collect job {job_id}", lambda: counts_of(self._job(job_id).result()))

    def _failure(self, job_id: str, status: str) -> Exception:
        from qiskit_ibm_runtime.exceptions import RuntimeJobMaxTimeoutError

        reason = None
        if status == "ERROR" and job_id in self._jobs:
            job = self._jobs[job_id]
            result, message = start(job.result), start(lambda: job.error_message())
            for future in (result, message):
                self._wait(f"look up job {job_id}", future)
            if isinstance(result.exception(), RuntimeJobMaxTimeoutError):
                # Not a fault, since each retry would be charged and would end the same way.
                return InputError(
                    f"IBM job {job_id} reached its limit of processor time. "
                    "Raise max_job_s in the profile, or ask for fewer counts."
                )
            reason = None if message.exception() else message.result()
        why = self._without_secrets(f"IBM says: {reason}") if reason else "IBM's dashboard says why."
        return DeviceError(f"IBM job {job_id} ended as {status}. {why}")

    def _check_quota(self, service: Any) -> None:
        """qiskit only warns of a used-up quota, and the job then stays queued until there is time again."""
        self._quota_checked_s, usage = self.clock.now_s(), {}
        # Local mode has none, and some accounts may not read theirs.
        with suppress(Exception):
            usage = dict(service.usage())
        if usage.get("usage_limit_reached"):
            raise DeviceError(
                "The IBM instance has used up its time, so no job will run. Resume when it has more."
            )

    def _log_in(self) -> tuple[Any, Any]:
        options = self.options
        os.environ.setdefault("USAGE_DATA_OPT_OUT", "True")
        # Local mode builds every fake backend to find one, and another of them warns.
        warnings.filterwarnings("ignore", "Properties of fake_")
        from qiskit_ibm_runtime import QiskitRuntimeService

        account = {"channel": "local"}
        if options.channel != "local":
            account = account_of(options, QiskitRuntimeService.saved_accounts(), self._secrets)
        service = QiskitRuntimeService(**account)
        backend = service.backend(options.backend)
        if max(options.qubits) >= backend.num_qubits:
            raise DeviceError(f"{options.backend} has no qubit {max(options.qubits)}. Change `qubits`.")
        links = {frozenset(link) for link in backend.coupling_map or ()}
        for pair in pairwise(options.qubits):
            if links and frozenset(pair) not in links:
                raise DeviceError(f"{options.backend} does not link qubits {pair}. Make `qubits` a chain.")
        return service, backend

    def _run(self, service: Any, backend: Any, circuits: Sequence[str], shots: int, tag: str) -> str:
        from qiskit import QuantumCircuit, generate_preset_pass_manager
        from qiskit_ibm_runtime.executor_sampler import Sampler

        # Routing would move the measurements to other qubits than those whose readout was calibrated.
        passes = generate_preset_pass_manager(
            1, backend, initial_layout=list(self.options.qubits), routing_method="none", seed_transpiler=0
        )
        native = {text: passes.run(QuantumCircuit.from_qasm_str(text)) for text in set(circuits)}
        sampler = Sampler(mode=backend)
        sampler.options.environment.job_tags = ["labtomo", tag]
        if self.options.max_job_s is not None:
            sampler.options.max_execution_time = self.options.max_job_s
        self._check_quota(service)
        self._check_not_stopped()
        job = sampler.run([native[text] for text in circuits], shots=shots)
        if self.options.channel != "local":
            # A search that fails must not lose the job.
            with suppress(Exception):
                job = only_job(service, tag, job)
        self._jobs[job.job_id()] = job
        return str(job.job_id())

    def _job(self, job_id: str) -> Any:
        if job_id not in self._jobs:
            self._jobs[job_id] = self._service.job(job_id)
        return self._jobs[job_id]

    def _call(self, doing: str, action: Callable[[], Result]) -> Result:
        return self._await(doing, start(action))

    def _wait(self, doing: str, future: Future[Result]) -> None:
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        for _ in range(int(self.options.timeout_s / _STOP_LATENCY_S) + 1):
            if done.wait(_STOP_LATENCY_S):
                return
            self._check_not_stopped()
        raise DeviceTimeout(f"Could not {doing}: no answer from IBM in {self.options.timeout_s:g} s.")

    def _await(self, doing: str, future: Future[Result]) -> Result:
        self._wait(doing, future)
        if (error := future.exception()) is None or isinstance(error, Interrupted):
            return future.result()
        message = str(error) if isinstance(error, DeviceError) else f"Could not {doing}: {error}"
        # Raised outside any handler, so that no traceback carries the original text.
        raise DeviceError(self._without_secrets(message))

    def _without_secrets(self, message: str) -> str:
        for secret in self._secrets:
            message = message.replace(secret, "[API key]")
        return message

    def _begin(self) -> None:
        self._stopping.clear()
        if self._backend is None:
            raise DeviceError("The IBM backend is not connected. Connect it first.")

    def _check_not_stopped(self) -> None:
        if self._stopping.is_set():
            raise Interrupted("The wait for IBM was stopped.")

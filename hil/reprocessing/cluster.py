"""Parts handed to the workers of a Dask cluster, which see the same files under the same paths."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from distributed import Client, KilledWorker, as_completed

from dsp.errors import FixedbeamError, InputError
from dsp.versions import software_version
from hil.reprocessing.parts import Job, Part
from hil.reprocessing.working import process_parts

_CONNECT_S = 10
_WORKER_WAIT_S = 60


def process_on_cluster(job: Job, parts: Sequence[Part], address: str, advance: Callable[[int], None]) -> None:
    """Process parts on a Dask cluster, whose scheduler gives a lost worker's parts to another."""
    with _connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except TimeoutError:
            raise FixedbeamError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        shared = client.submit(_Shared, job, software_version(), pure=False)
        futures = {client.submit(_work, shared, part, pure=False): part for part in parts}
        for future in as_completed(futures, loop=client.loop):
            try:
                future.result()
            except FixedbeamError:
                raise
            except (KilledWorker, OSError, ImportError) as error:
                raise FixedbeamError(
                    f"The cluster failed: {error!r}. Check that the workers have Fixedbeam and enough "
                    "memory, and run the same command again to resume."
                ) from None
            advance(futures[future].stop - futures[future].first)


def _connect(address: str) -> Client:
    """Connect on a thread that can be abandoned: Dask waits for ever on a port that is no scheduler."""
    made: Future[Client] = Future()

    def attempt() -> None:
        try:
            made.set_result(Client(address, timeout=_CONNECT_S, set_as_default=False))
        except Exception as error:
            made.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return made.result(1.5 * _CONNECT_S)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise FixedbeamError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None


@dataclass(frozen=True, eq=False)
class _Shared:
    """The data that every task needs, which is sent to the cluster once."""

    job: Job
    version: str


def _work(shared: _Shared, part: Part) -> None:
    job = shared.job
    if shared.version != software_version():
        raise FixedbeamError(
            f"A worker has Fixedbeam {software_version()}, not {shared.version}. Install the same."
        )
    for path in (job.folder, job.runs[part.run].files[0].path):
        if not path.exists():
            raise InputError(
                f"A worker cannot see {path}. The captures and the output must be on a shared file system."
            )
    list(process_parts(job, [part], threads=1))

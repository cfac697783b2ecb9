"""Processing a job's parts on this machine's cores."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from dsp.cores import sharing_cores
from dsp.forking import Fork, Stopped, may_fork
from dsp.sharing import in_turn
from dsp.unread import warm_up_reading
from hil.processing.chain import Chains
from hil.reprocessing.checkpoints import write_checkpoint
from hil.reprocessing.parts import Job, Part
from hil.reprocessing.replaying import LastCapture, run_dwells
from recordings.events import Event
from recordings.products.format import Dwell

_FEWEST_PARTS = 2  # for each worker
_loaded: set[str] = set()  # the sample types whose loops this process has


def process_parts(
    job: Job,
    parts: Sequence[Part],
    threads: int | None = None,
    advance: Callable[[int], None] = lambda dwells: None,
) -> Generator[Part, None, None]:
    """Process parts, and yield them in order as they are finished.

    Each core takes whole parts, from reading to deciding, so that none waits for another. Where the parts
    or the memory are too few for that, threads share them. So they do for a custom detector, which may keep
    state: the calling thread then decides every dwell, in order.
    """
    if not parts:
        return
    with closing(_Worker(job)) as worker:
        chain = worker.chains(parts[0].run).current()
        threads = threads or chain.threads
        at_once = min(threads, chain.most_cpis)
        del chain
        if job.custom or at_once == 1 or len(parts) < _FEWEST_PARTS * at_once:
            for part in parts:
                worker.process(part, threads, advance)
                yield part
            return
        with closing(_side_by_side(job, worker, parts, at_once, -(-threads // at_once))) as finished:
            for part in finished:
                advance(part.stop - part.first)
                yield part


def _side_by_side(
    job: Job, own: "_Worker", parts: Sequence[Part], workers: int, threads: int
) -> Generator[Part, None, None]:
    """Yield the parts as so many `workers`, of so many `threads` each, finish them.

    The first is the caller's `own`. The others are forks of it where they can be, and otherwise threads.
    """
    forks: list[Fork[Part]] = []
    stopping = threading.Event()

    def work(worker: _Worker, part: Part, stopped: Stopped = stopping.is_set) -> None:
        worker.process(part, threads, at_once=1, stopped=stopped)

    def stop() -> None:
        stopping.set()
        for fork in forks:
            fork.stop()

    if forking := may_fork():
        _load_loops(job, parts[0].run)
    # A fork ends the threads of BLAS, and leaving `sharing_cores` starts them again.
    with sharing_cores(), ExitStack() as held:
        with suppress(OSError):
            while forking and len(forks) < workers - 1:
                forks.append(held.enter_context(closing(Fork(partial(work, own)))))
        here = [own, *(held.enter_context(closing(_Worker(job))) for _ in range(workers - 1 - len(forks)))]
        everyone: list[Callable[[Part], None]] = [*(partial(work, worker) for worker in here), *forks]
        for part in held.enter_context(closing(in_turn(everyone, parts, "part", stop))):
            if part == parts[-1]:
                stop()  # the forks then end while the caller finishes its file
            yield part


def _load_loops(job: Job, run: int) -> None:
    """Compile or load the chain's loops once, so that no fork does it again."""
    sample_type = job.runs[run].acquisition.sample_type
    if sample_type not in _loaded:
        job.chains(run).current().warm_up()
        warm_up_reading()
        _loaded.add(sample_type)


class _Worker:
    """Processes one part at a time, and keeps its chain and its capture for the next."""

    def __init__(self, job: Job) -> None:
        self._job, self._captures = job, LastCapture()
        self._chains: dict[int, Chains] = {}

    def close(self) -> None:
        self._captures.close()

    def chains(self, run: int) -> Chains:
        if run not in self._chains:
            self._chains = {run: self._job.chains(run)}
        return self._chains[run]

    def process(
        self,
        part: Part,
        threads: int,
        advance: Callable[[int], None] = lambda dwells: None,
        at_once: int | None = None,
        stopped: Stopped = lambda: False,
    ) -> None:
        """Write a part's checkpoint, on so many `threads` and with at most so many CPIs `at_once`."""
        run = self._job.runs[part.run]
        length = run.configure().processing.pulses_per_dwell
        damage: set[tuple[int, str]] = set()
        self._captures.forget_damage()  # what a part reports must not depend on the parts before it

        def contents() -> Iterator[Dwell | Event]:
            notes: dict[str, int] = {}
            chains, indices = self.chains(part.run), range(part.first, part.stop)
            for dwell in run_dwells(
                run,
                chains,
                indices,
                damage,
                threads=threads,
                at_once=at_once,
                opened=self._captures.opened,
                stopped=stopped,
            ):
                yield replace(dwell, run=part.run)
                notes |= {text: dwell.dwell_index * length for text in dwell.warnings if text not in notes}
                advance(1)
            notes |= {text: pulse for pulse, text in sorted(damage) if pulse // length in indices}
            for text, pulse in notes.items():
                yield Event("log", pulse, run.acquisition.utc_s(pulse), {"level": "warning", "text": text})

        write_checkpoint(self._job.path(part), contents())

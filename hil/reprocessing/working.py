"""Processing a job's parts on this machine's cores."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from dsp.cores import sharing_cores
from dsp.sharing import Spares, in_turn
from hil.processing.chain import Chains
from hil.reprocessing.checkpoints import write_checkpoint
from hil.reprocessing.parts import Job, Part
from hil.reprocessing.replaying import LastCapture, run_dwells
from recordings.events import Event
from recordings.products.format import Dwell

_FEWEST_PARTS = 2  # for each thread


def process_parts(
    job: Job,
    parts: Sequence[Part],
    threads: int | None = None,
    advance: Callable[[int], None] = lambda dwells: None,
) -> Generator[Part, None, None]:
    """Process parts, and yield them in order as they are finished.

    Each thread takes whole parts, from reading to deciding, so that none waits for another. Where the parts
    or the memory are too few for that, threads share them. So they do for a custom detector, which may keep
    state: the calling thread then decides every dwell, in order.
    """
    if not parts:
        return
    stop = threading.Event()
    with ExitStack() as files, sharing_cores():
        workers = Spares(lambda: _Worker(job, stop, files.enter_context(closing(LastCapture()))))
        with workers.lent() as worker:
            chain = worker.chains(parts[0].run).current()
            threads = threads or chain.threads
            at_once = min(threads, chain.most_cpis)
            del chain
            if job.custom or at_once == 1 or len(parts) < _FEWEST_PARTS * at_once:
                yield from (worker.process(part, threads, advance) for part in parts)
                return

        def process(part: Part) -> Part:
            with workers.lent() as worker:
                return worker.process(part, -(-threads // at_once), at_once=1)

        with closing(in_turn(process, parts, at_once, "part", stop)) as finished:
            for part in finished:
                advance(part.stop - part.first)
                yield part


class _Worker:
    """Processes one part at a time, and keeps its chain and its capture for the next."""

    def __init__(self, job: Job, stop: threading.Event, captures: LastCapture) -> None:
        self._job, self._stop, self._captures = job, stop, captures
        self._chains: dict[int, Chains] = {}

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
    ) -> Part:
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
                stop=self._stop,
            ):
                yield replace(dwell, run=part.run)
                notes |= {text: dwell.dwell_index * length for text in dwell.warnings if text not in notes}
                advance(1)
            notes |= {text: pulse for pulse, text in sorted(damage) if pulse // length in indices}
            for text, pulse in notes.items():
                yield Event("log", pulse, run.acquisition.utc_s(pulse), {"level": "warning", "text": text})

        write_checkpoint(self._job.path(part), contents())
        return part

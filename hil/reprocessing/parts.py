"""A job cut into parts of whole dwells. Each is kept as it is finished, so work can be resumed."""

import hashlib
import json
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from detectors.custom import CustomDetector
from dsp.arrays import Booleans, Integers
from dsp.errors import InputError
from dsp.versions import software_version
from hil.config.load import merged
from hil.processing.chain import Chains
from hil.processing.header import products_header
from hil.processing.layout import Layout
from hil.processing.site import located_configuration
from hil.reprocessing.runs import Run
from recordings.products.format import ProductsHeader, RunHeader

_CHECKPOINT_LAYOUT = 3
_PARTS = 32
_LAST_PARTS = _PIECES = 4
_PART_BYTES = (4_000_000, 1_000_000_000)


@dataclass(frozen=True)
class Part:
    """The dwells of one run from `first` up to `stop`."""

    run: int
    first: int
    stop: int


@dataclass(frozen=True, eq=False)
class Job:
    """The runs to reprocess, with all that a worker needs. The finished parts go to `folder`."""

    runs: tuple[Run, ...]
    layout: Layout
    header: ProductsHeader
    folder: Path
    fingerprint: str
    custom: CustomDetector | None = None
    grounds: tuple[Booleans | None, ...] = ()
    """Where each run's own site expects ground."""

    @classmethod
    def of(cls, runs: Sequence[Run], out: Path, custom: CustomDetector | None = None) -> Self:
        """Return the job that makes `out`, whose cells are those of the first run."""
        first, config = runs[0], runs[0].configure()
        layout = Layout.of(config, first.acquisition, first.calibration.zero_range)
        layout.warn_if_short(config)
        for run in runs[1:]:
            _require_alike(first, run)
        files = [file.path for run in runs for file in run.files]
        grounds = (layout.ground_expected, *(_ground(first, run) for run in runs[1:]))
        shared = all(np.array_equal(ground, grounds[0]) for ground in grounds)  # type: ignore[arg-type]
        own = tuple(_run_headers(runs))
        header = replace(
            products_header(layout, config, first.acquisition),
            configuration=own[0].configuration,
            simulated=any(run.simulated for run in own),
            ground_expected=grounds[0] if shared else None,
            captures=tuple(map(str, files)),
            runs=own,
        )
        # Whatever could change a part's contents changes its name.
        configs = [run.configure() for run in runs]
        inputs = [
            *files,
            *(p for c in configs for p in (c.array.pattern_file, c.processing.ground_file) if p),
        ]
        facts: list[object] = [
            software_version(),
            _CHECKPOINT_LAYOUT,
            [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in inputs],
        ]
        facts += [[*_deciding_settings(run), run.events, run.spans] for run in runs]
        if custom:  # nothing tells whether a function is the one that made a part, so none is resumed
            facts.append(uuid.uuid4())
        fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
        folder = out.absolute().with_name(f"{out.name}.parts")
        return cls(tuple(runs), layout, header, folder, fingerprint, custom, grounds)

    def parts(self) -> list[Part]:
        """Cut the job into some tens of parts, or more where that keeps each to seconds of work.

        A gap gets no parts, so that its length costs nothing. The last parts are smaller, so that the workers
        finish together.
        """
        recorded = [_recorded(run) for run in self.runs]
        sizes = (
            np.diff(own).sum() * r.acquisition.pulse_bytes for r, own in zip(self.runs, recorded, strict=True)
        )
        part_bytes = int(np.clip(sum(sizes) / _PARTS, *_PART_BYTES))
        parts = []
        for number, (run, own) in enumerate(zip(self.runs, recorded, strict=True)):
            if not len(own):
                continue
            dwell = run.configure().processing.pulses_per_dwell
            step = max(1, part_bytes // (dwell * run.acquisition.pulse_bytes))
            first, stop = int(own.min()) // dwell, -(-int(own.max()) // dwell)
            ends = np.unique(((own - [0, 1]) // dwell - first) // step, axis=0).tolist()
            held = sorted({k for low, high in ends for k in range(low, high + 1)})
            parts += [Part(number, first + k * step, min(first + (k + 1) * step, stop)) for k in held]
        return parts[:-_LAST_PARTS] + [piece for part in parts[-_LAST_PARTS:] for piece in self._pieces(part)]

    def _pieces(self, part: Part) -> list[Part]:
        run = self.runs[part.run]
        dwell_bytes = run.configure().processing.pulses_per_dwell * run.acquisition.pulse_bytes
        step = max(-(-(part.stop - part.first) // _PIECES), _PART_BYTES[0] // dwell_bytes)
        return [
            Part(part.run, first, min(first + step, part.stop))
            for first in range(part.first, part.stop, step)
        ]

    def path(self, part: Part) -> Path:
        """Return the file in which a finished part is kept."""
        return self.folder / f"{self.fingerprint}-{part.run}-{part.first}.part"

    def chains(self, number: int) -> Chains:
        """Return a run's processing chains, as they are at its start."""
        run = self.runs[number]
        layout = replace(self.layout, ground_expected=self.grounds[number])
        return Chains(run.configure, run.acquisition, run.calibration, layout, self.custom)


def _deciding_settings(run: Run) -> list[str]:
    """Return a run's settings and those that the user gave, but for the threads, which change no result."""
    threads = {"processing": {"threads": None}}
    tables = (merged(table, threads) for table in (run.configure().as_table(), run.overlay.table))
    return [json.dumps(table, sort_keys=True, default=str) for table in tables]


def _recorded(run: Run) -> Integers:
    """Return the first and the stop index of each stretch of wanted pulses that was recorded."""
    stretches = np.concatenate([file.stretches for file in run.files]).clip(run.wanted.start, run.wanted.stop)
    return np.asarray(stretches[stretches[:, 0] < stretches[:, 1]])


def _run_headers(runs: Sequence[Run]) -> Iterator[RunHeader]:
    """Yield each run's own settings, with its own GPS fix for a site if it has no other."""
    seen: Counter[str] = Counter()
    for run in runs:
        header, config = run.files[0].header, run.configure()
        run_id = header.run_id + "+" * seen[header.run_id]  # one that was edited is another run
        seen[header.run_id] += 1
        configuration = located_configuration(config.as_toml(), run.events)
        yield RunHeader(run_id, configuration, config.has_radar_constant, header.simulated)


def _ground(first: Run, run: Run) -> Booleans | None:
    """Return where a run's own ground file and boresight expect ground, in the cells of the first run."""
    config = run.configure()
    if not config.processing.ground_file:
        return None
    reach = first.configure().processing.model_dump(include={"min_range_m", "max_range_m"})
    config = config.model_copy(update={"processing": config.processing.model_copy(update=reach)})
    return Layout.of(config, first.acquisition, first.calibration.zero_range).ground_expected


def _require_alike(first: Run, other: Run) -> None:
    def facts(run: Run) -> dict[str, object]:
        config, acquisition = run.configure(), run.acquisition
        geometry = config.geometry(acquisition.channels)
        return {
            "channels": acquisition.channels,
            "sample rate": acquisition.sample_rate_hz,
            "centre frequency": acquisition.center_frequency_hz,
            "PRF": acquisition.prf_hz,
            "bandwidth": geometry.bandwidth_hz,
            "samples per pulse": acquisition.samples_per_pulse,
            "looks": config.processing.looks_deg or geometry.default_looks_deg().round(3).tolist(),
            "having a radar constant": config.has_radar_constant,
            "chirp offset": config.waveform.offset_hz,
        }

    theirs = facts(other)
    for name, value in facts(first).items():
        if theirs[name] != value:
            raise InputError(
                f"{other.files[0].path} and {first.files[0].path} differ in {name} ({theirs[name]} "
                f"and {value}), so they cannot share a products file. Reprocess them apart."
            )

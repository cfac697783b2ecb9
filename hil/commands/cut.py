"""The `fixedbeam cut` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.commands.common import EndOption, ForceOption, JsonOption, StartOption, progress, report


def command(
    captures: Annotated[list[Path], typer.Argument(metavar="CAPTURE...", help="Captures, or their folder.")],
    out: Annotated[Path, typer.Option(metavar="CAPTURE", help="The capture to write.")],
    start: StartOption = None,
    end: EndOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Copy a stretch of time out of captures, with its calibration and events."""
    from hil.exchange.opening import capture_files
    from hil.exchange.text import counted, utc_text
    from recordings.captures.cutting import plan_cuts
    from recordings.output import claim_output
    from recordings.window import Window

    captures = capture_files(captures)
    cuts = plan_cuts(captures, Window.parse(start, end))
    files = [_run_file(out, number) for number in range(len(cuts))]
    for path in files:
        claim_output(path, force=force, inputs=captures)
    written: list[dict[str, Any]] = []
    lines = []
    for cut, path in zip(cuts, files, strict=True):
        with progress(f"Writing {path.name}") as advance:
            pulses = cut.write(path, advance)
        header, lost = cut.header, cut.expected_pulses - pulses
        first, last = (utc_text(header.acquisition.utc_s(at)) for at in (header.first_pulse, cut.stop_pulse))
        written.append({"pulses": pulses, "lost_pulses": lost, "start_utc": first, "end_utc": last})
        kind = "simulated pulse" if header.simulated else "pulse"
        lines.append(f"Wrote {path}: {counted(pulses, kind)}, {lost:,} lost, from {first} to {last}")
    if len(cuts) > 1:
        lines.append(f"The stretch covers {len(cuts)} runs. Each has its own clock, and so its own file.")
    if (stale := _run_file(out, len(cuts))).exists():
        lines.append(f"{stale} is not from this cut. It is left as it is.")
    totals = {name: sum(one[name] for one in written) for name in ("pulses", "lost_pulses")}
    simulated = any(cut.header.simulated for cut in cuts)
    report(totals | {"simulated": simulated, "files": files, "runs": written}, lines, as_json=as_json)


def _run_file(out: Path, number: int) -> Path:
    return out.with_name(f"{out.stem}.run{number + 1}{out.suffix}") if number else out

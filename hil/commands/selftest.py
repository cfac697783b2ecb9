"""The `fixedbeam selftest` command."""

import time
from pathlib import Path
from typing import Annotated

import typer

from hil.commands.common import ArmOption, ConfigArgument, ForceOption, JsonOption, SetOption, report


def command(
    config: ConfigArgument,
    arm: ArmOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The report. Default: selftest-TIME.txt here.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    force: ForceOption = False,
) -> None:
    """Check a radio whose transmitter is looped back to its receivers, and write a report."""
    from dsp.versions import software_version
    from hil.bench.selftest import check_lines, run_checks
    from hil.bench.station import SIMULATED, bench_station
    from hil.config.load import load_config
    from hil.exchange.text import utc_text
    from recordings.output import claim_output, whole_file

    settings, now = load_config(config, overrides or ()), utc_text(time.time())
    out = out or Path(f"selftest-{now[:19].replace(':', '')}.txt")
    claim_output(out, force=force, inputs=[config, *settings.input_files()])
    with bench_station(settings, arm=arm) as station:
        checks = run_checks(station)
    failed = [check.name for check in checks if not check.passed]
    lines = [*check_lines(checks), f"FAIL: {', '.join(failed)}" if failed else "PASS: every check passed"]
    lines = [SIMULATED, *lines[:-1], f"{lines[-1]} (simulated)"] if station.simulated else lines
    radio = [f"{name}: {value}" for name, value in station.known.settings.items()]
    heading = f"Fixedbeam {software_version()} self-test, {now}"
    with whole_file(out) as partial:
        partial.write_text(
            "\n".join([heading, "", *lines, "", *radio, "", station.config.as_toml()]), "utf-8"
        )
    results = [
        {name: getattr(check, name) for name in ("name", "passed", "value", "limit", "unit")}
        | ({} if check.passed else {"remedy": check.remedy})
        for check in checks
    ]
    summary = {"passed": not failed, "simulated": station.simulated, "checks": results, "files": [out]}
    report(summary, [*lines, f"Wrote {out}"], as_json=as_json)
    if failed:
        raise typer.Exit(1)

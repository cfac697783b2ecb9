"""Running the simulated radar into a capture."""

from dataclasses import replace
from pathlib import Path

from dsp.checks import checked_count
from dsp.errors import FixedbeamError, InputError
from fixedbeam.arguments import Settings, naming_arguments, one_path, overlay_of, usable_paths
from hil.config.load import changed
from hil.live.outputs import Request
from hil.live.run_files import claim_run_files
from hil.live.session import Session
from recordings.paths import AnyPath

_HARDWARE = ("gps", "front_end")


def simulate(
    settings: Settings = None, dwells: int = 4, out: AnyPath = "capture.h5", *, force: bool = False
) -> Path:
    """Run the simulated radar as fast as it goes, and record its samples.

    No hardware is opened, every dwell is recorded, and no budget deletes anything. The same settings give the
    same samples; `scene.seed` chooses others.

    Parameters
    ----------
    settings
        The path of a TOML file, or a dict of sections. The section `scene` says what the radar sees. By
        default, three antennas see two rain cells, a target and some ground.
    dwells
        The number of dwells to record, each of `processing.pulses_per_dwell` pulses.
    out
        The capture to write.
    force
        Whether an existing `out` may be replaced. An input never is.

    Returns
    -------
    pathlib.Path
        The capture, or its first file if the section `recording` asks for several.

    Raises
    ------
    InputError
        If a setting cannot be used, or `out` cannot be written.
    """
    with naming_arguments():
        dwells, path, overlay = checked_count("dwells", dwells), one_path("out", out), overlay_of(settings)
        table = {name: section for name, section in overlay.table.items() if name not in _HARDWARE}
        config = replace(overlay, table=table).on('scene.pace = "free"')
        config = changed(config, {"recording": {"trigger": False, "budget_bytes": None}})
        if config.radio.driver != "sim":
            raise InputError('simulate opens no radio. Set radio.driver = "sim", or use `fixedbeam run`.')
        with usable_paths():
            claim_run_files(path, None, force=force, inputs=[*overlay.files, *config.input_files()])
        with Session(config, Request(dwells=dwells, record=path, replace=force)) as session:
            while not session.wait(0.2):  # short waits let Ctrl-C through
                pass
        if session.error:
            raise session.error
    if failure := session.recording_failure:  # a scene that cannot be calibrated is fair, and is warned of
        raise FixedbeamError(failure)
    return Path(session.summary()["files"][0])

"""The operator's console, on a running radar or on files."""

import threading
from contextlib import closing
from typing import TYPE_CHECKING

from hil.console.following import Follower
from hil.console.opening import open_reel
from hil.console.player import Player
from hil.console.replay import ReplayConsole
from hil.console.replay_source import ReplaySource
from hil.console.terminal import show

if TYPE_CHECKING:
    from hil.live.session import Session

__all__ = ["open_reel", "run_console", "view_reel"]


def run_console(session: "Session", stop: threading.Event) -> None:
    """Show a running radar in the console, until the run ends or the operator quits.

    Parameters
    ----------
    session
        The run, inside its `with` block.
    stop
        An event that closes the console when it is set. It is set on return.
    """
    from hil.console.live import LiveConsole  # it brings the processing, which a replay need not wait for

    show(LiveConsole(session, stop))


def view_reel(reel: ReplaySource, stop: threading.Event, follower: Follower | None = None) -> None:
    """Replay files in the console until the user quits, and close them.

    Parameters
    ----------
    reel
        The replay source that `open_reel` returned.
    stop
        An event that closes the console when it is set. It is set on return.
    follower
        What made `reel`, if the files are to be followed as they grow.
    """
    with closing(Player(reel, follower)) as player:
        show(ReplayConsole(player, stop))

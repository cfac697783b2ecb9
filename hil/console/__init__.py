"""The operator's console, on a running radar or on a file."""

import threading
from contextlib import closing

from hil.console.live import LiveConsole
from hil.console.player import Player
from hil.console.reels import Reel, open_reel
from hil.console.replay import ReplayConsole
from hil.console.terminal import show
from hil.live.session import Session

__all__ = ["open_reel", "run_console", "view_reel"]


def run_console(session: Session, stop: threading.Event) -> None:
    """Show a running session until it ends, the operator quits, or `stop` is set. It leaves `stop` set."""
    show(LiveConsole(session, stop))


def view_reel(reel: Reel, stop: threading.Event) -> None:
    """Replay a file until the user quits or `stop` is set, and close it."""
    with closing(Player(reel)) as player:
        show(ReplayConsole(player, stop))

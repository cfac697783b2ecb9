import asyncio

import pytest


@pytest.fixture(autouse=True, scope="module")
def colour_terminal_and_quick_keys():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TERM", "xterm-256color")
        patch.delenv("NO_COLOR", raising=False)
        # After each key the pilot waits a second for an idle process, which one with a radar in it never is.
        patch.setattr("textual.app.wait_for_idle", lambda *_: asyncio.sleep(0.01))
        yield

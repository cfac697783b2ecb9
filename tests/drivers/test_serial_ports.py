"""What pyserial leaves to its caller."""

import errno
import os
import pty
import termios
import threading

import pytest
import serial

from drivers.front_end import FrontEnd, Wiring
from drivers.gps import Gps
from dsp.errors import RadioError


@pytest.fixture
def terminal():
    master, slave = pty.openpty()
    yield slave
    os.close(master)
    os.close(slave)


@pytest.fixture
def unplugged(monkeypatch):
    """Ports fail as they are set up, as when the cable is pulled just then. Is set after the second try."""
    tries, tried_again = [], threading.Event()

    def fail(*arguments):
        tries.append(arguments)
        if len(tries) > 1:
            tried_again.set()
        raise termios.error(errno.EIO, "Input/output error")

    monkeypatch.setattr(serial.serialposix.termios, "tcsetattr", fail)
    return tried_again


def test_the_keying_lines_drop_if_the_process_dies(terminal):
    attributes = termios.tcgetattr(terminal)
    attributes[2] &= ~termios.HUPCL
    termios.tcsetattr(terminal, termios.TCSANOW, attributes)
    front_end = FrontEnd(Wiring(os.ttyname(terminal), key="none"))
    try:
        assert termios.tcgetattr(terminal)[2] & termios.HUPCL
    finally:
        front_end.close()


def test_a_front_end_that_fails_as_it_opens_is_named(terminal, unplugged):
    with pytest.raises(RadioError, match=r"cannot be opened.*Input/output error"):
        FrontEnd(Wiring(os.ttyname(terminal), key="none"))


def test_a_gps_that_fails_as_it_opens_is_tried_again(terminal, unplugged):
    gps = Gps(os.ttyname(terminal), 9600)
    try:
        assert unplugged.wait(15)
    finally:
        gps.close()

"""An amplifier that is keyed, and an interlock that is read, through a serial port."""

import logging
import termios
import threading
from dataclasses import dataclass
from typing import Literal

import serial

from dsp.errors import InputError, RadioError

log = logging.getLogger("fixedbeam")

_POLL_S = 0.005
_WRITE_DEADLINE_S = 1.0
_PORT_ERRORS = (OSError, termios.error)  # pyserial lets the second through, and it is no OSError


@dataclass(frozen=True)
class Wiring:
    """The front end's wiring. An asserted line means on, so the amplifier goes off if the process dies."""

    port: str
    baud: int = 9600
    key: Literal["rts", "dtr", "commands", "none"] = "rts"
    on_command: bytes = b""
    off_command: bytes = b""
    settle_s: float = 0.05
    interlock: bool = False


class FrontEnd:
    """The serial port that keys the amplifier and reads the interlock. Any thread may use it.

    It opens with the amplifier off. Once the interlock has opened, `fault` says so and the amplifier stays
    off, because a door that shuts again may have someone behind it.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.fault: str | None = None
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._port = _open(wiring)
        try:
            self.key(False)
            if wiring.interlock and (problem := self._interlock_problem()):
                raise InputError(f"Not transmitting: {problem}. Close the interlock and start again.")
        except BaseException:
            self._port.close()
            raise
        if wiring.interlock:
            threading.Thread(target=self._watch, name="interlock", daemon=True).start()

    def key(self, on: bool) -> None:
        """Turn the amplifier on or off. After a fault, or once closed, it stays off."""
        wiring = self.wiring
        with self._lock:
            if not self._port.is_open or (on and self.fault):
                return
            try:
                if wiring.key == "commands":
                    self._port.write(wiring.on_command if on else wiring.off_command)
                elif wiring.key != "none":
                    setattr(self._port, wiring.key, on)
            except _PORT_ERRORS as error:
                raise RadioError(
                    f"The amplifier on {wiring.port} could not be turned {'on' if on else 'off'}: {error}. "
                    "Check its state by hand, then the cable and front_end.key."
                ) from None

    def close(self) -> None:
        """Turn the amplifier off and release the port."""
        with self._lock:
            self._closing.set()
            self.turn_off()
            self._port.close()

    def turn_off(self) -> None:
        """Turn the amplifier off, and log a failure instead of raising it so that a shutdown goes on."""
        try:
            self.key(False)
        except RadioError as error:
            log.error("%s", error)

    def _interlock_problem(self) -> str | None:
        try:
            return None if self._port.cts else f"the interlock on {self.wiring.port} is open (CTS is low)"
        except _PORT_ERRORS as error:
            return f"the interlock on {self.wiring.port} cannot be read ({error}), so it counts as open"

    def _watch(self) -> None:
        while not self._closing.wait(_POLL_S):
            with self._lock:
                if not self._closing.is_set() and (problem := self._interlock_problem()):
                    self.fault = f"Transmission stopped: {problem}. Make the site safe, then start again."
                    self.turn_off()
                    return


def _open(wiring: Wiring) -> serial.Serial:
    try:
        port = serial.serial_for_url(
            wiring.port, wiring.baud, write_timeout=_WRITE_DEADLINE_S, exclusive=True, do_not_open=True
        )
        # pyserial would assert both lines on opening. The one not used for keying powers the interlock.
        port.rts = wiring.interlock and wiring.key != "rts"
        port.dtr = wiring.key == "commands" or (wiring.interlock and wiring.key != "dtr")
        port.open()
        _drop_lines_on_close(port)
    except (*_PORT_ERRORS, ValueError) as error:
        raise RadioError(
            f"The front end's port {wiring.port} cannot be opened: {error}. Check front_end.port, the cable, "
            "and that you are in the dialout group."
        ) from None
    return port


def _drop_lines_on_close(port: serial.Serial) -> None:
    """Have the system drop RTS and DTR when the process dies. It does so only if the port's HUPCL is set."""
    descriptor = getattr(port, "fd", None)
    if descriptor is None:  # a URL such as rfc2217://, which is no device of this computer
        return
    try:
        attributes = termios.tcgetattr(descriptor)
        attributes[2] |= termios.HUPCL
        termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
    except termios.error:
        port.close()
        raise

"""A board on a pseudo-terminal, with a cable that tests can damage or pull."""

import os
import random
import select
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress

import pytest

from station.instruments.controller import ControllerSettings, MotorSettings, open_motors
from station.instruments.controller.link import Link
from station.instruments.controller.protocol import Command
from station.model.screw import Screw
from station.simulation.firmware import AXES, FirmwareProcess

tty = pytest.importorskip("tty", reason="pseudo-terminals need Linux or macOS")

STEPS_PER_TURN = 800
END = b"\xc0"


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


class Damage:
    """One direction of a bad cable: it spoils a share of the frames that pass."""

    KINDS = ("lost", "corrupt", "cut short", "repeated", "late")

    def __init__(self, seed, share, kinds=KINDS):
        self.counts = Counter()
        self._random = random.Random(seed)
        self._share, self._kinds = share, kinds
        self._unfinished = b""
        self._held = []  # (the count of frames at which it is let go, frame)

    def __call__(self, data):
        *bodies, self._unfinished = (self._unfinished + data).split(END)
        return b"".join(self._pass(END + body + END) + self._let_go() for body in bodies if body)

    def _pass(self, frame):
        kind = self._random.choice(self._kinds) if self._random.random() < self._share else "intact"
        self.counts[kind] += 1
        at = self._random.randrange(1, len(frame) - 1)
        if kind == "late":
            self._held.append((self.counts.total() + self._random.randint(2, 30), frame))
        flipped = frame[:at] + bytes([frame[at] ^ 1 << self._random.randrange(8)]) + frame[at + 1 :]
        return {"intact": frame, "corrupt": flipped, "cut short": frame[:at], "repeated": frame * 2}.get(
            kind, b""
        )

    def _let_go(self):
        return b"".join(frame for due, frame in self._held if due == self.counts.total())


class Rig:
    """``to_board`` and ``to_host`` stand for the cable: each maps the bytes sent to those that arrive."""

    def __init__(self, command, on_pulses=lambda counts: None, sense=None):
        self.to_board = self.to_host = bytes
        self.furthest = [0] * AXES
        self._on_pulses = on_pulses
        self._trap = None
        self._plug = threading.Lock()
        self._master = None
        self._board = FirmwareProcess([str(word) for word in command], self._reply, self._count, sense)
        self.tell = self._board.tell
        self.plug_in()

    @property
    def pulses(self):
        return self._board.pulses

    def plug_in(self):
        """Like a USB device, it may come back under another name."""
        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(master, False)
        self.port = os.ttyname(self._slave)
        self._master = master
        self._relay = threading.Thread(target=self._forward, args=(master,), daemon=True)
        self._relay.start()

    def unplug(self):
        with self._plug:
            master, slave, self._master = self._master, self._slave, None
        if master is not None:
            self._relay.join()
            os.close(master)
            os.close(slave)

    def close(self):
        self._board.close()
        self.unplug()

    def in_mid_move(self, action):
        """Call ``action`` once, as soon as some axis is 100 steps from where it is now."""
        start = self.pulses
        self.when(lambda counts: any(abs(a - b) >= 100 for a, b in zip(counts, start, strict=True)), action)

    def when(self, condition, action):
        """Call ``action`` once, at the first count of pulses that meets ``condition``."""
        self._trap = (condition, action)

    def wait_for_rest(self):
        """Until the board stops of its own accord; gives its fault. Stale requests do not break a silence."""
        with closing(Link("observer", self.port)) as line:
            line._sequence = line.greet().sequence - 20000
            wait_until(lambda: not line.request(Command.STATUS)[1].busy)
            return line.request(Command.STATUS)[1].fault

    def _count(self, counts):
        self.furthest = [max(far, abs(count)) for far, count in zip(self.furthest, counts, strict=True)]
        self._on_pulses(counts)
        if self._trap:
            condition, action = self._trap
            if condition(counts):
                self._trap = None
                action()

    def _reply(self, data):
        with self._plug, suppress(BlockingIOError):
            if self._master is not None:
                os.write(self._master, self.to_host(data))

    def _forward(self, master):
        while self._master is not None:
            if select.select([master], [], [], 0.02)[0]:
                with suppress(BlockingIOError):
                    self._board.send(self.to_board(os.read(master, 4096)))


def settings_for(port, axes=range(3), *, name="a", travel=4, **motor):
    """Screws named after the controller and the axis: a0, a1 and so on."""
    motor = {"steps_per_turn": STEPS_PER_TURN, "turns_per_s": 5, "turns_per_s2": 100} | motor
    screws = {axis: Screw(f"{name}{axis}", "1-1", -travel, travel) for axis in axes}
    return ControllerSettings(name, port, tuple(MotorSettings(screws[axis], axis, **motor) for axis in axes))


@contextmanager
def zeroed_motors(*controllers):
    with open_motors(controllers) as motors:
        motors.zero()
        yield motors


def counted_turns(pulses, axes=range(3), name="a"):
    return {f"{name}{axis}": pulses[axis] / STEPS_PER_TURN for axis in axes}

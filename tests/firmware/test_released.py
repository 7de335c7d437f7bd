"""Today's firmware and host against a session recorded with the first release's firmware."""

import queue
import struct
from contextlib import closing

from station.instruments.controller.frames import FrameReader, frame
from station.instruments.controller.protocol import Command, Fault, Identity, Status
from station.simulation.firmware import FirmwareProcess
from tests.firmware.rig import wait_until
from tests.places import FIXTURES

LINES = (FIXTURES / "formats/controller-wire-1.txt").read_text(encoding="utf-8").splitlines()
REQUESTS, REPLIES = ([bytes.fromhex(line[2:]) for line in LINES if line[0] == way] for way in "><")


def test_the_firmware_for_single_screws_answers_byte_for_byte_as_it_did(make, build):
    make(build / "controller")
    heard = queue.Queue()

    def exchange(request):
        board.send(request)
        return heard.get(timeout=30)

    def at_rest(sequence):  # a repeated number only fetches the status
        (reply,) = FrameReader().feed(exchange(frame(sequence + bytes([Command.STATUS]))))
        return not Status.unpack(reply[4:]).busy

    with closing(FirmwareProcess([str(build / "controller"), "1000"], heard.put, len)) as board:
        answers = [heard.get(timeout=30)]
        for request in REQUESTS:
            answers.append(exchange(request))
            wait_until(lambda sent=request: at_rest(sent[1:3]))
    assert answers == REPLIES


def test_the_host_reads_what_the_released_firmware_said():
    replies = {
        struct.unpack_from("<H", reply)[0]: reply[4:] for reply in FrameReader().feed(b"".join(REPLIES))
    }
    assert Identity.unpack(replies[22]) == Identity(1, 17, 4000, 21, "simulated")
    status = Status.unpack(replies[16])
    assert (status.busy, status.fault, status.found) == (False, Fault.NONE, False)
    assert status.steps == (64, None, -64, *[None] * 13, 9)

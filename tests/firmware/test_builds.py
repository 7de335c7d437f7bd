"""The C tests, and the images."""

import re
import subprocess

import pytest

from tests.firmware.rig import STEPS_PER_TURN, counted_turns, settings_for, zeroed_motors
from tests.places import ROOT


def test_the_core_passes_its_tests_under_the_sanitizers(make):
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("firmware/tests/test_*.c"))
    passed = re.findall(r"^ok (\w+)", make("test"), re.MULTILINE)
    assert passed and sorted(passed) == sorted(re.findall(r"RUN\((\w+)\)", sources))


@pytest.mark.parametrize("board", ["ramps", "mega17", "gantry"])
def test_an_image_has_no_heap_and_leaves_most_memory_to_the_stack(images, board):
    elf = images[board].with_suffix(".elf")
    symbols = subprocess.check_output(["avr-nm", elf], text=True)
    _, data, bss = map(int, subprocess.check_output(["avr-size", elf], text=True).split()[6:9])
    assert " main" in symbols and "malloc" not in symbols
    assert data + bss < 2048


@pytest.mark.parametrize(("board", "count"), [("ramps", 5), ("mega17", 17)])
def test_every_axis_of_an_image_drives_its_own_pins_at_full_speed(start, capfd, board, count):
    rig, axes = start(board, speed=4), range(count)
    with zeroed_motors(settings_for(rig.port, axes)) as motors:
        assert [(each.board, each.axes) for each in motors.reports()] == [(board, count)]
        # Over these moves no two axes share a pattern of directions, so crossed DIR pins would show.
        steps = [0] * count
        for bit in range(5):
            steps = [at + (400 + axis) * (1 if axis + 1 >> bit & 1 else -1) for axis, at in enumerate(steps)]
            motors.move_to({f"a{axis}": steps[axis] / STEPS_PER_TURN for axis in axes})
            assert list(rig.pulses[:count]) == steps
        assert motors.positions() == counted_turns(rig.pulses, axes)
    rig.close()
    remark = capfd.readouterr().err
    print(f"{board}: {remark}")
    assert 100 < int(re.search(r"(\d+) cycles", remark)[1]) < 2000  # a tick, and under two bytes of the UART

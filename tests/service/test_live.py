"""Live hand tuning through the routes and on the page."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from station.model.limits import Limits
from station.tuning.live.loop import MOST_KEPT
from tests.service.client import eventually
from tests.service.test_page import CHROMIUM, browser, scan, status, visit  # noqa: F401
from tests.tuning.products import synthesised

# The resonators are a little out, and the screws have no backlash.
NEARLY_TUNED = """
[analyser]
points = 201
[simulation]
detuning = 0.1
coupling_error = 0
slope_error = 0
backlash_turns = 0
"""


def guidance(api, run, wanted=lambda live: live["marked"]):
    return eventually(lambda: (live := api.read(f"runs/{run}")["live"]) and wanted(live) and live)


def test_a_program_steers_a_live_run_and_gets_its_verdict(serve):
    api = serve(NEARLY_TUNED)
    run = api.start("tuning", manual=True, guidance="live")
    marked = guidance(api, run)["marked"]
    assert "no screw 'R9'" in api.post(f"/api/runs/{run}/live", json={"skipped": ["R9"]}).json()["error"]
    assert "no screw 'R9'" in api.post(f"/api/runs/{run}/turn", json={"screw": "R9", "degrees": 5}).text
    assert api.post(f"/api/runs/{run}/moves/1/done").status_code == 409

    api.post(f"/api/runs/{run}/live", json={"skipped": [marked]}).raise_for_status()
    guidance(api, run, lambda live: live["marked"] not in (None, marked))
    api.post(f"/api/runs/{run}/live", json={"finish": True}).raise_for_status()
    ending = api.ending(run)
    assert (ending["outcome"], ending["live"]) == ("fail", None)
    assert f"Left as they stood: {marked}." in ending["findings"]
    assert api.post(f"/api/runs/{run}/live", json={"finish": True}).status_code == 409


def test_a_released_request_by_hand_is_still_stepwise_and_a_live_one_can_be_stopped(serve):
    api = serve(NEARLY_TUNED)
    stepwise = api.start("tuning", manual=True)
    assert api.next_move(stepwise)["instructions"] and api.read(f"runs/{stepwise}")["live"] is None
    assert api.post(f"/api/runs/{stepwise}/live", json={"stay": True}).status_code == 409
    api.post("/api/bench/stop")
    api.ending(stepwise)

    live = api.start("tuning", manual=True, guidance="live")
    guidance(api, live)
    api.post("/api/bench/stop")
    assert api.ending(live)["outcome"] == api.read("records")["runs"][0]["outcome"] == "aborted"


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: sudo apt-get install chromium")
def test_a_newcomer_tunes_a_unit_live_by_what_the_page_shows(serve, visit):  # noqa: F811
    api = serve(NEARLY_TUNED.replace("detuning = 0.1", "detuning = 0.5"))
    two_pole = replace(synthesised(2), name="two-pole", limits=Limits(return_loss_db=20.5))
    digest = api.release(api.add(two_pole))
    page = visit(api, "tune")
    page.locator("#tune").get_by_label("Product").select_option(digest)
    page.get_by_label("Turn the screws by hand").check()
    page.locator("#tune").get_by_label("Serial number").focus()
    scan(page, "L-1")
    expect(page.locator("[data-part=instruction]")).to_contain_text("Try clockwise first")
    for part in ("live", "bars", "screen"):
        expect(page.locator(f"#tune [data-part={part}]")).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("button", name="Done")).to_be_hidden()
    page.get_by_role("button", name="Tone").click()
    run = api.read("bench")["tuning"]

    for _ in range(40):
        words, reading = page.locator("[data-part=instruction], [data-part=live-offset]").all_inner_texts()
        if not page.locator("#tune .live").is_visible():
            break
        if words.startswith("Turn") and reading:
            megahertz = abs(float(reading.split()[0].replace("−", "-")))  # noqa: RUF001
            way = "anticlockwise" if "anticlockwise" in words else "clockwise"
            degrees = megahertz / (0.14 if words.startswith("Turn R") else 0.03)  # the feel of each kind
            step = next((step for step in (45, 10) if step < 1.3 * degrees), 2)
            page.get_by_role("button", name=f"{step}° {way}", exact=True).click()
        wait_for_the_hand(api, page, run)

    expect(status(page)).to_contain_text("Tuned")
    assert api.read("records")["runs"][0]["outcome"] == "pass"
    assert 2 <= len(api.read(f"runs/{run}")["sweeps"]) <= MOST_KEPT


def wait_for_the_hand(api, page, run):
    """A turn takes two sweeps, and one more shows that it has ended."""
    if live := api.read(f"runs/{run}")["live"]:
        eventually(
            lambda: (api.read(f"runs/{run}")["live"] or {"number": 1e9})["number"] > live["number"] + 4
        )
        page.wait_for_timeout(100)

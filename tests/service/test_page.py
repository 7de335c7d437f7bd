"""The operator's page in a real browser."""

import re
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from station.bench import Bench
from station.files.touchstone import write_touchstone
from station.service.access import Access
from tests.acceptance.units import chebyshev, grid, measure
from tests.places import SPECS
from tests.service.client import PATIENCE_S
from tests.service.every_limit import EVERY_LIMIT, sweep_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
MARKUP = "<img src=x id=injected>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium: sudo apt-get install chromium")
expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def visit(browser, serve):
    """Open a view. The test fails on a script error, or on a request for anything but the station."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(1000 * PATIENCE_S)
    stations, requests, errors = [], [], []
    context.on("request", lambda request: requests.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error))
    context.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))

    def open_view(api, view):
        stations.append(str(api.base_url))
        page = context.new_page()
        page.goto(f"{api.base_url}#{view}")
        return page

    yield open_view
    context.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(tuple(stations))] == []


def status(page):
    return page.locator("section:visible .status")


def scan(page, serial):
    expect(page.locator("section:visible [name=template]")).not_to_have_value("")
    page.keyboard.type(f"{serial}\n")


def test_a_unit_is_tuned_and_accepted_and_its_certificate_opens(api, visit):
    page = visit(api, "tune")
    expect(page.locator("#simulated")).to_be_visible()
    page.locator("#tune").get_by_label("Operator").fill("Ada")
    page.locator("#tune").get_by_label("Serial number").focus()
    scan(page, "SN-0042")
    expect(status(page)).to_contain_text("Tuned")
    expect(page.locator("#tune .gauge")).to_contain_text(["MHz", "CS-1", "R1", "C1-2", "R2"])
    expect(page.locator("#tune .legend")).to_contain_text("template")

    page.get_by_role("button", name="Accept this unit").click()
    expect(status(page)).to_contain_text("PASSSN-0042")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="Report").click()
    for words in ("SN-0042", "PASS", "Ada", "simulated"):
        expect(opened.value.locator("body")).to_contain_text(words, ignore_case=True)
    assert [(run["kind"], run["outcome"]) for run in api.read("records")["runs"]] == [
        ("acceptance", "pass"),
        ("tuning", "pass"),
    ]

    # The next scan arrives with the focus still on the link.
    page.bring_to_front()
    scan(page, "SN-0043")
    expect(status(page)).to_contain_text("FAILSN-0043")
    expect(page.locator("#accept [data-part=findings]")).to_contain_text("Likely cause")


def test_a_reload_in_mid_run_loses_nothing_and_stop_is_in_view_on_a_tablet(api, visit):
    page = visit(api, "tune")
    page.set_viewport_size({"width": 768, "height": 600})
    page.get_by_label("Turn the screws by hand").check()
    page.get_by_label("Step by step").check()
    scan(page, "M-1")
    page.get_by_role("button", name="Done").click()
    expect(page.locator("#tune .move")).to_contain_text("Move 2")
    expect(page.locator("#tune .lead .reading")).to_contain_text("limit")
    readouts = page.locator("#tune :is(.lead, .screws)")
    before = readouts.all_inner_texts()

    page.reload()
    expect(readouts).to_have_text(before, use_inner_text=True)
    expect(page.locator("#tune .legend")).to_contain_text("resonators")  # on their way into the band
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    page.locator("#tune .gauge").last.scroll_into_view_if_needed()
    expect(page.get_by_role("button", name="Stop")).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="Stop").click()
    expect(status(page)).to_contain_text("Aborted")
    assert api.read("records")["runs"][0]["outcome"] == "aborted"


def test_a_scan_that_is_refused_leaves_no_earlier_verdict_in_view(api, visit):
    api.run("acceptance", "A-1")
    api.start("tuning", "A-2", manual=True)
    page = visit(api, "accept")
    expect(status(page)).to_contain_text("FAILA-1")
    scan(page, "A-3")
    expect(page.locator("#accept .alert")).to_contain_text("A-3 was not measured. The bench is busy with A-2")
    expect(status(page)).to_contain_text("Not measuredA-3")

    api.server.should_exit = True
    expect(page.locator("#trouble")).to_contain_text("use the emergency stop")


def test_a_verdict_that_may_be_another_units_is_never_shown_as_this_ones(api, visit):
    api.run("acceptance", "A-1")
    page = visit(api, "accept")
    result = page.locator("#accept [data-part=result]")
    expect(status(page)).to_contain_text("FAILA-1")
    expect(result).to_contain_class("stale")
    scan(page, "A-2")
    expect(status(page)).to_contain_text("FAILA-2")
    expect(result).not_to_contain_class("stale")

    # A-3 is read twice, and A-4 is refused before the verdict on A-3 arrives.
    held = []
    page.route("**/api/runs", lambda route: held.append(route))
    for serial in ("A-3", "A-3", "A-4"):
        scan(page, serial)
    while len(held) < 2:
        page.wait_for_timeout(20)
    assert [route.request.post_data_json["serial"] for route in held] == ["A-3", "A-4"]
    held[1].fulfill(status=409, json={"error": "the bench is busy"})
    with page.expect_request("**/events"):
        held[0].continue_()
    while api.read("bench")["busy"]:
        page.wait_for_timeout(20)
    page.wait_for_timeout(500)
    expect(status(page)).to_contain_text("Not measuredA-4")


def test_enter_confirms_a_move_by_hand_but_a_scan_does_not(api, visit):
    api.start("tuning", "M-1", manual=True)
    page = visit(api, "tune")
    confirmed = []
    page.on("request", lambda request: request.url.endswith("/done") and confirmed.append(request.url))
    expect(page.get_by_role("button", name="Done")).to_be_focused()
    page.keyboard.type("M 2\n")
    page.wait_for_timeout(600)
    assert confirmed == []
    page.get_by_role("link", name="History").click()
    page.get_by_role("link", name="Tune").click()
    expect(page.get_by_role("button", name="Done")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#tune .move")).to_contain_text("Move 2")


def test_a_one_path_analyser_waits_for_the_unit_to_be_turned_round(api, visit, monkeypatch):
    def both_ways(bench, ask):
        return SimpleNamespace(sweep=lambda: ask("Turn the unit round") or bench.analyser.sweep())

    monkeypatch.setattr(Bench, "both_ways", both_ways)
    page = visit(api, "accept")
    scan(page, "A-1")
    expect(page.locator("#accept .move")).to_contain_text("Turn the unit round")
    page.get_by_role("button", name="Stop").click()
    expect(status(page)).to_contain_text("AbortedA-1")

    # A scanner sends a GS1 barcode's separator as Ctrl+].
    page.keyboard.type("]d210L7")
    page.keyboard.press("Control+]")
    page.keyboard.type("21A-2\n")
    page.get_by_role("button", name="Done").click()
    expect(status(page)).to_contain_text("FAILA-2")
    assert [(run["outcome"], run["lot"]) for run in api.read("records")["runs"]] == [
        ("fail", "L7"),
        ("aborted", ""),
    ]


def test_history_is_searched_opened_and_printed_with_users_text_as_text(api, visit):
    api.add(replace(chebyshev(2), name=MARKUP))
    api.run("acceptance", MARKUP, operator=MARKUP)
    api.run("acceptance", "B-2")
    page = visit(api, "history")
    rows = page.locator("[data-part=runs] tbody tr")
    expect(rows).to_have_count(2)
    page.keyboard.type("<IMG")
    page.locator("#history").get_by_label("Product").select_option(MARKUP)
    expect(rows).to_have_count(1)
    page.get_by_role("link", name="Yield and control charts").click()
    expect(page.locator("[data-part=yield]")).to_contain_text("2 simulated units")
    expect(page.locator("#products .scatterlayer .point")).to_have_count(2)
    page.go_back()

    page.get_by_role("link", name=MARKUP).click()
    expect(status(page)).to_contain_text(f"FAIL{MARKUP} · {MARKUP}")
    page.context.add_init_script("window.print = () => (top.printed = document.body.innerText)")
    page.get_by_role("button", name="Print").click()
    assert MARKUP in page.wait_for_function("() => window.printed").json_value()
    expect(page.locator("#injected")).to_have_count(0)


def test_a_spec_is_edited_in_its_form_designed_and_released(api, visit):
    page = visit(api, "design")
    text, form = page.get_by_label("Specification"), page.locator("[data-part=spec-form]")
    example = (SPECS / "four-pole.toml").read_text()
    expect(text).to_have_value(example)
    expect(form.get_by_label("Mask: dB").last).to_have_value("38")
    form.get_by_label("Product name").fill("mine")
    form.get_by_label("Mask: dB").last.fill("37")
    page.get_by_role("button", name="Design").click()
    expect(text).to_have_value(re.compile(r'^# The paper.*name = "mine".*db = 42.*db = 37', re.DOTALL))
    expect(status(page).locator("strong")).to_contain_text("Design")
    page.reload()
    expect(status(page)).to_contain_text("multi-mode")
    expect(page.get_by_role("row").filter(has_text="resonator")).to_have_count(4)
    expect(page.locator("#design .topology .resonator")).to_have_count(4)
    page.wait_for_function("() => document.querySelector('.drawing').naturalWidth > 0")
    expect(page.locator("#design .stale")).to_have_count(0)

    text.fill(example.replace("order = 4", "order = 5"))
    expect(form.get_by_label("Order")).to_have_value("5")
    expect(page.locator("[data-part=tables]")).to_contain_class("stale")
    page.get_by_role("button", name="Release…").click()
    expect(page.locator("#products [data-part=title]")).to_contain_text("draft")
    products = page.locator("#tune [name=template]")
    page.get_by_role("link", name="Tune").click()
    with page.expect_response("**/api/templates"):
        page.reload()
    expect(products).to_contain_text("four-pole (example)")
    expect(products).not_to_contain_text("mine")
    page.go_back()
    page.get_by_label("Your name").fill("Ada")
    page.get_by_role("button", name="Release", exact=True).click()
    expect(products.locator("option:checked")).to_have_text("mine, revision 1")
    page.on("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Retire").click()
    expect(page.locator("[data-part=steps]")).to_contain_text("retired by Ada")
    expect(products).not_to_contain_text("mine")


def test_a_golden_unit_becomes_a_template_with_limits(api, visit, tmp_path):
    write_touchstone(tmp_path / "golden.s2p", measure(chebyshev(3, 24, q=3000).dcm, grid(201), noise_db=-85))
    page = visit(api, "design")
    page.get_by_label("From a golden unit").check()
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "golden.s2p")
    page.locator("[data-part=limits-form]").get_by_label("Return loss").fill("17.5")
    page.get_by_role("button", name="Make the template").click()
    expect(page.locator("#design .topology .resonator")).to_have_count(3)
    page.get_by_role("button", name="Release…").click()
    expect(page.locator("#products [data-part=title]")).to_contain_text("golden")
    expect(page.locator("#products .facts")).to_contain_text("≥ 17.5 dB")


def test_every_kind_of_limit_and_every_format_is_shown_for_a_file(api, visit, tmp_path):
    api.release(api.add(EVERY_LIMIT))
    write_touchstone(tmp_path / "unit.s2p", sweep_of(EVERY_LIMIT))
    write_touchstone(tmp_path / "off.s2p", sweep_of(EVERY_LIMIT, {"2-2": 0.3}))
    page = visit(api, "accept")

    def judge(*names):
        expect(page.locator("#accept [name=template]")).not_to_have_value("")
        page.get_by_role("button", name="Judge files").click()
        page.get_by_label("Touchstone files").set_input_files([tmp_path / name for name in names])
        page.get_by_role("button", name="Judge", exact=True).click()

    judge("unit.s2p")
    expect(status(page)).to_contain_text("PASSunit.s2p")
    checks = api.read("records/1")["verdict"]["checks"]
    expect(page.locator("#accept tbody tr")).to_contain_text([check["name"] for check in checks])
    for limit in ("±5.000 MHz", "±0.0500", "≤ 2.00 ns", "≥ 20.00 dB"):
        expect(page.locator("#accept tbody")).to_contain_text(limit)

    page.get_by_role("button", name="Mark the edges").click()
    page.get_by_label("Frequency of marker 2").fill("10950 MHz")
    page.keyboard.press("Enter")
    s21_db = 20 * np.log10(abs(EVERY_LIMIT.response([10.95e9])[0, 1, 0]))
    expect(page.locator("#accept .readout").nth(1)).to_contain_text(f"S21 \u2212{-s21_db:.2f} dB")
    pane = page.locator("#accept .pane").first
    for name, words in {
        "Insertion loss": "ripple 0.50 dB",
        "Group delay": "variation 2.00 ns",
        "Phase": "180°",
        "Smith": "S11 in the passband",
        "Time domain": "S11 template",
    }.items():
        pane.get_by_role("button", name=name).click()
        expect(pane.locator(".plot")).to_contain_text(words)

    judge("off.s2p", "unit.s2p")
    expect(status(page)).to_contain_text("1 of 2 pass")
    expect(page.locator("#accept tbody tr").first).to_contain_text("Resonator 2")


def test_all_that_tuning_a_twelve_pole_needs_is_in_view_and_its_screws_can_be_jogged(api, visit):
    api.release(api.add(chebyshev(12, q=8000)))
    api.start("tuning", "M-1", manual=True)
    page = visit(api, "tune")
    expect(page.locator("#tune .gauge.asked").first).to_be_visible()
    expect(page.locator("#tune .gauge")).to_have_count(1 + 25)
    for part in (".gauges", ".move", ".screen"):
        expect(page.locator(f"#tune {part}")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
    page.get_by_role("button", name="Stop").click()
    expect(status(page)).to_contain_text("Aborted")

    page.get_by_role("link", name="Bench").click()
    page.get_by_role("button", name="Connect").click()
    page.get_by_role("button", name="Turn R12 in").click()
    expect(page.locator(".jog", has_text="R12")).to_contain_text("+0.250")
    expect(page.locator(".jogs")).to_be_in_viewport(ratio=1)


def test_after_signing_in_a_saved_sweep_is_extracted(serve, visit, tmp_path):
    token = "a-token-for-these-tests"
    api = serve(access=Access(token))
    api.headers["Authorization"] = f"Bearer {token}"
    (tmp_path / "unit.s2p").write_bytes(
        api.get(f"/api/records/{api.run('acceptance')['id']}/touchstone").content
    )
    page = visit(api, "")
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()

    page.get_by_role("link", name="Accept").click()
    expect(status(page)).to_contain_text("FAIL")  # it came by the event stream, which can send no header
    page.get_by_role("link", name="Extract").click()
    page.locator("#extract").get_by_label("Touchstone file").set_input_files(tmp_path / "unit.s2p")
    page.get_by_label("Compare with").select_option(label="four-pole (example)")
    page.get_by_role("button", name="Extract").click()
    expect(page.locator("#extract .gauge")).to_have_count(1 + 9)

import json
import threading

import pytest

from station.service import design_result
from station.service.job_pool import MAX_JOBS
from tests.places import SPECS
from tests.service.client import eventually

LINEAR = (SPECS / "linear.toml").read_text()


def test_a_synthesis_gives_a_template_that_can_be_put_to_use(api):
    job = api.design(LINEAR)
    result = job["result"]
    assert result["met"]
    assert result["template"]["zeros_hz"] == pytest.approx([3.48e9, 3.7e9])
    assert result["return_loss_db"] == {"dcm": pytest.approx(22, abs=0.01)}

    file = api.get(f"/api/designs/{job['id']}/files/template.json").content
    added = api.post("/api/templates", files={"file": file}).json()
    assert api.read("templates")[0] == added
    assert api.read(f"templates/{added['hash']}") == result["template"]
    assert api.get(f"/api/templates/{added['hash']}/file").content == file
    assert api.get(f"/api/designs/{job['id']}/files/drawing.svg").status_code == 404


def test_the_equivalent_solutions_are_listed_with_the_one_taken(api):
    result = api.design("solution = 2\n" + (SPECS / "triplets.toml").read_text())["result"]
    assert (len(result["solutions"]), result["solution"]) == (6, 2)
    assert result["solutions"][1]["m0"] == pytest.approx(result["template"]["m0"], abs=1e-4)


def test_an_example_brings_its_element_files(api):
    example = next(each for each in api.read("examples") if each["name"] == "from-files")
    without_folders = {path.rpartition("/")[2]: text for path, text in example["files"].items()}
    for files in (example["files"], without_folders):
        m0 = api.design(example["spec"], files=files)["result"]["template"]["m0"]
        assert m0["2-3"] == pytest.approx(-0.759, abs=0.005)


@pytest.mark.parametrize("folder", [SPECS.as_posix(), "."])
def test_a_spec_cannot_read_the_servers_files(api, monkeypatch, folder):
    monkeypatch.chdir(SPECS)
    job = api.design((SPECS / "from-files.toml").read_text().replace('"elements/', f'"{folder}/elements/'))
    assert job["status"] == "refused"
    assert "'S-1.s2p' was not sent" in job["message"]


def test_a_bad_spec_is_refused_with_its_cause(api):
    assert "did you mean 'bandwidth'" in api.design(LINEAR.replace("bandwidth", "bandwith"))["message"]
    assert "passband" in api.design(LINEAR.replace("3.48 GHz", "3.61 GHz"))["message"]


def test_malformed_requests_get_a_sentence(api):
    for body in ("{", "[]", json.dumps({"spec": 4}), json.dumps({"spec": 'name = "\ud800"'})):
        answer = api.post("/api/designs", content=body, headers={"Content-Type": "application/json"})
        assert (answer.status_code, type(answer.json()["error"])) == (422, str)


def test_with_every_worker_taken_more_work_is_refused_but_stop_is_not(api, monkeypatch):
    over, solve = threading.Event(), design_result.run_design

    def endless(spec, *, te10_only, progress):
        while not over.wait(0.01):
            progress("Still at it")

    monkeypatch.setattr(design_result, "run_design", endless)
    try:
        jobs = [api.start_design(LINEAR) for _ in range(MAX_JOBS)]
        for job in jobs:
            eventually(lambda job=job: api.read(f"designs/{job}")["progress"] == "Still at it")
        assert api.post("/api/designs", json={"spec": LINEAR}).status_code == 429
        assert api.post("/api/extractions", files={"file": b"!"}).status_code == 429

        run_id = api.start("tuning", manual=True)
        assert api.post("/api/bench/stop").json()["stopped"]
        assert api.ending(run_id)["outcome"] == "aborted"

        api.post(f"/api/designs/{jobs[0]}/cancel")
        assert api.designed(jobs[0])["status"] == "cancelled"
        monkeypatch.setattr(design_result, "run_design", solve)
        assert api.design(LINEAR)["status"] == "done"
        assert api.read(f"designs/{jobs[1]}")["status"] == "running"
    finally:
        over.set()


def test_a_matrix_becomes_a_template_with_its_limits(api):
    rows = "0,1.0825,0,0,0\n1.0825,0,1.0303,0,0\n0,1.0303,0,1.0303,0\n0,0,1.0303,0,1.0825\n0,0,0,1.0825,0"
    upload = {"files": {"file": ("C:\\mine\\three.csv", rows.encode())}, "url": "/api/designs/from-matrix"}
    assert "centre and bandwidth" in api.post(**upload).json()["error"]
    form = {"center": "2 GHz", "bandwidth": "50 MHz", "limits": "[limits]\nripple_db = 0.2"}
    template = api.designed(api.post(**upload, data=form).json()["id"])["result"]["template"]
    assert (template["product"], template["order"], template["limits"]["ripple_db"]) == ("three", 3, 0.2)
    assert template["return_loss_db"] == pytest.approx(20, abs=0.1)  # the textbook Chebyshev couplings


def test_a_form_changes_single_keys_of_a_spec_and_keeps_its_comments(api):
    def edit(spec, **changes):
        return api.post("/api/spec-edits", json={"spec": spec, "changes": changes}).json()

    spec = '# Mine.\norder = 4  # so far\nname = "a"\n\n[limits]\nripple_db = 1\n'
    masks = [{"from": "1 GHz", "to": "2 GHz", "db": 40}]
    edited = edit(spec, order=5, name=None, center='"\n[x]', **{"limits.rejection": masks})
    assert edited["values"] == {
        "order": 5,
        "center": '"\n[x]',
        "limits": {"ripple_db": 1, "rejection": masks},
    }
    assert edited["spec"].startswith("# Mine.\norder = 5  # so far\n")
    assert "[limits]" not in edit(spec, **{"limits.ripple_db": None})["spec"]
    assert "change it in the text" in edit(spec, **{"order.x": 1})["error"]
    assert "line 1" in edit("order = = 4")["error"]

"""A client of the service, as a script on the line would be."""

import json
import time

import httpx

from station.files.template import format_template

PATIENCE_S = 120

# Four motors so slow that any move lasts until it is stopped.
SLOW_BENCH = """
[simulation]
[controllers.main]
turns_per_s = 0.0001
steps_per_turn = 200000
[screws]
R1 = { entry = "1-1", axis = 0 }
R2 = { entry = "2-2", axis = 1 }
R3 = { entry = "3-3", axis = 2 }
R4 = { entry = "4-4", axis = 3 }
"""


def eventually(probe):
    """The first true value that ``probe`` gives."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


class Client(httpx.Client):
    def __init__(self, url):
        super().__init__(base_url=url, timeout=PATIENCE_S, trust_env=False)

    def read(self, path, **query):
        return self.get(f"/api/{path}", params=query).raise_for_status().json()

    def add(self, template):
        """Store a template, and give its hash."""
        added = self.post("/api/templates", files={"file": format_template(template).encode()})
        return added.raise_for_status().json()["hash"]

    def release(self, digest, **step):
        self.post(f"/api/revisions/{digest}/release", json={"person": "Ada"} | step).raise_for_status()
        return digest

    def verify(self, digest, text, **more):
        return self.post(
            "/api/verifications", data={"template": digest} | more, files={"file": text.encode()}
        )

    def order(self, kind, serial="A-1", **more):
        """Ask for a run of the first product on offer."""
        first = self.read("templates")[0]["hash"]
        return self.post("/api/runs", json={"kind": kind, "template": first, "serial": serial} | more)

    def start(self, kind, serial="A-1", **more):
        return self.order(kind, serial, **more).raise_for_status().json()["id"]

    def events(self, run_id):
        with self.stream("GET", f"/api/runs/{run_id}/events") as stream:
            assert stream.headers["content-type"].startswith("text/event-stream")
            yield from (json.loads(line.removeprefix("data:")) for line in stream.iter_lines() if line)

    def ending(self, run_id):
        return list(self.events(run_id))[-1]

    def run(self, kind, serial="A-1", **more):
        return self.ending(self.start(kind, serial, **more))

    def next_move(self, run_id):
        return next(state["move"] for state in self.events(run_id) if state["move"])

    def start_design(self, spec, **more):
        return self.post("/api/designs", json={"spec": spec, **more}).raise_for_status().json()["id"]

    def designed(self, design_id):
        eventually(lambda: self.read(f"designs/{design_id}")["status"] != "running")
        return self.read(f"designs/{design_id}")

    def design(self, spec, **more):
        return self.designed(self.start_design(spec, **more))

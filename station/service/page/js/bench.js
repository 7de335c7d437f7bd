// The bench and its latest runs. The station holds all the state, so a reload loses nothing.

import { post, promptly } from "./api.js";
import { say, sentence } from "./dom.js";
import { loadProducts } from "./products.js";

const POLL_MS = 1500;
const followers = { tuning: {}, acceptance: {} }; // each: id, stream, ended, show
const trouble = document.getElementById("trouble");
const benchState = document.getElementById("bench-state");
const stopButton = document.getElementById("stop");
let stopFailure = "";
let starts = 0;

/** Call `show(run)` with each state of the latest run of this kind; with null if the station has none. */
export function onRun(kind, show) {
  followers[kind].show = show;
}

/** Gives the run's id. */
export async function startRun(order) {
  const run = await post("runs", order).catch((refusal) => {
    loadProducts().catch(() => {}); // the revision may have been retired since this screen was opened
    throw refusal;
  });
  starts += 1;
  forgetStop();
  follow(run.kind, run.id);
  refresh();
  return run.id;
}

export async function watchBench() {
  stopButton.onclick = stop;
  document.addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop());
  // A browser opens six connections to a host. Streams in hidden tabs must not take the one that Stop needs.
  document.addEventListener("visibilitychange", () => {
    for (const [kind, { id }] of Object.entries(followers)) follow(kind, id ?? null);
  });
  for (;;) {
    await refresh();
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

async function stop() {
  try {
    const { stopped } = await promptly("bench/stop", "POST");
    stopFailure = "";
    if (stopped) stopButton.textContent = "Stopping"; // the motors are at rest, but a sweep may have to end
    await refresh();
  } catch (error) {
    stopFailure = `Stop failed. Use the bench's emergency stop. ${sentence(error.message)}`;
    say(trouble, stopFailure);
  }
}

function forgetStop() {
  stopFailure = "";
  stopButton.textContent = "Stop";
}

async function refresh() {
  const startsBefore = starts;
  try {
    const bench = await promptly("bench", "GET");
    if (!bench.busy) forgetStop();
    say(trouble, stopFailure);
    for (const notice of document.querySelectorAll(".if-simulated")) notice.hidden = !bench.simulated;
    benchState.textContent = `${bench.busy ? "Busy" : "Ready"}: ${bench.name}`;
    if (starts !== startsBefore) return; // this answer may be older than the run just started
    for (const kind of Object.keys(followers)) follow(kind, bench[kind]);
  } catch (error) {
    benchState.textContent = "Bench: no answer";
    say(
      trouble,
      `${sentence(error.message)} Stop cannot reach it: if motors are moving, use the emergency stop.`,
    );
  }
}

function follow(kind, id) {
  const follower = followers[kind];
  if (id !== follower.id || document.hidden) release(follower);
  if (id !== follower.id) {
    Object.assign(follower, { id, ended: id === null });
    if (id === null) follower.show(null);
  }
  if (follower.ended || follower.stream || document.hidden) return;
  follower.stream = new EventSource(`/api/runs/${id}/events`);
  follower.stream.onerror = () => release(follower); // the next poll opens it again
  follower.stream.onmessage = (event) => {
    const run = JSON.parse(event.data);
    follower.ended = run.outcome !== "running";
    if (follower.ended) release(follower);
    follower.show(run);
    if (follower.ended) refresh();
  };
}

function release(follower) {
  follower.stream?.close();
  follower.stream = null;
}

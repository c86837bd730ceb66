// Replays: their list, and following one to its end.

import { call, path } from "./client.js";
import {
  age,
  attempt,
  badge,
  button,
  counted,
  element,
  heading,
  notice,
  number,
  sleep,
} from "./dom.js";
import { liveTable } from "./listing.js";

const KINDS = { running: "hint", done: "good", cancelled: "warning", failed: "bad" };

function kindOf(job) {
  return job.state === "done" && job.failed ? "bad" : KINDS[job.state];
}

export async function follow(job, signal, onProgress = () => {}) {
  while (job.state === "running") {
    await sleep(300);
    job = await call("GET", path("jobs", job.id), { signal });
    onProgress(job);
  }
  return job;
}

export function outcome(job) {
  const failed = job.failed ? `; ${number(job.failed)} failed` : "";
  const counts = `delivered ${number(job.delivered)} from ${counted(job.scanned, "message")}${failed}`;
  return notice(kindOf(job), `Replay ${job.state}: ${job.error ?? counts}`);
}

export function jobs({ signal }) {
  const remarks = element("div");
  const cancel = (job) =>
    attempt(remarks, () => call("DELETE", path("jobs", job.id)).then(list.refresh));
  const columns = {
    Job: (job) => element("code", {}, job.id),
    Replays: (job) => [job.subscription, " ", job.dead_letters && badge("dead letters", "hint")],
    State: (job) => [
      badge(job.state, kindOf(job)),
      job.error && element("small.remark", {}, job.error),
      job.state === "running" && button("Cancel", () => cancel(job), "quiet"),
    ],
    Scanned: (job) => `${number(job.scanned)} of ${number(job.total)}`,
    Delivered: (job) => number(job.delivered),
    Failed: (job) => number(job.failed),
    Started: (job) => age(job.created),
  };
  const load = async () => {
    const { items } = await call("GET", path("jobs"), { signal });
    return items.sort((a, b) => new Date(b.created) - new Date(a.created));
  };
  const list = liveTable(columns, load, signal, "There is no job. A replay starts one.");
  return [heading("Jobs"), remarks, list];
}

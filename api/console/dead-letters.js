// The caller's dead letters that have not been sent again, with their reasons.

import { call, path } from "./client.js";
import { attempt, button, counted, element, fill, heading, latest, sleep } from "./dom.js";
import { follow, outcome } from "./jobs.js";
import { record } from "./records.js";

const PAGE_SIZE = 50;

export function deadLetters({ signal }) {
  const fresh = latest(signal);
  const [list, remarks, trouble] = [element("div.records"), element("div"), element("div")];
  const footer = element("div.row");
  let wanted = PAGE_SIZE;

  async function read(reading) {
    let after;
    fill(list);
    while (!reading.aborted) {
      const limit = wanted - list.childElementCount;
      if (limit === 0) {
        await sleep(200);
        continue;
      }
      const query = { after, limit, pending: true };
      const page = await attempt(trouble, () =>
        call("GET", path("dead-letters"), { query, signal: reading }),
      );
      if (page && !reading.aborted) {
        after = page.next;
        list.append(...page.items.map((each) => record(each)));
        showCount(page.complete);
        fill(trouble);
      }
      if (!page || page.complete) await sleep(2000);
    }
  }

  function showCount(isComplete) {
    const count = counted(list.childElementCount, "dead letter");
    fill(
      footer,
      element("small.spacer", {}, isComplete ? `${count} waiting` : `The oldest ${count}`),
      !isComplete && button("More", () => (wanted += PAGE_SIZE)),
    );
  }

  async function sendAgain() {
    if (!confirm("Send every waiting dead letter again?")) return;
    fill(remarks, element("progress"));
    const job = await call("POST", path("dead-letters", "replay"), { json: {} });
    const ended = await follow(job, signal);
    read(fresh());
    fill(remarks, outcome(ended));
  }

  read(fresh());
  const again = button("Send through again", () => attempt(remarks, sendAgain));
  const card = element("section.card.stack", {}, trouble, list, footer);
  return [heading("Dead letters", again), remarks, card];
}

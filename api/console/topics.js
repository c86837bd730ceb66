// A live tail of any topic, and its named consumers.

import { call, events, path } from "./client.js";
import { age, attempt, badge, button, element, fill, heading, notice, number, sleep } from "./dom.js";
import { liveTable } from "./listing.js";
import { record } from "./records.js";

const SHOWN = 50;
const DRAW_MILLISECONDS = 250;

/** Newest first. A busy topic is drawn a few times a second, not once for each record. */
function tail(topic, signal) {
  const [list, remarks] = [element("div.records"), element("div")];
  let waiting = [];
  let paused = false;
  const pause = button("Pause", () => fill(pause, (paused = !paused) ? "Resume" : "Pause"));

  const timer = setInterval(() => {
    if (paused) return;
    for (const data of waiting.splice(0)) list.prepend(record(JSON.parse(data)));
    while (list.childElementCount > SHOWN) list.lastChild.remove();
  }, DRAW_MILLISECONDS);
  signal.addEventListener("abort", () => clearInterval(timer));

  async function read() {
    let after;
    while (!signal.aborted) {
      await attempt(remarks, async () => {
        for await (const batch of events(path("topics", topic, "stream"), {
          query: { after, last: SHOWN },
          signal,
        })) {
          fill(remarks);
          after = batch.findLast((event) => event.id)?.id ?? after;
          waiting = [...waiting, ...batch.map((event) => event.data).filter(Boolean)].slice(-SHOWN);
        }
      });
      await sleep(2000);
    }
  }

  read();
  return element(
    "section.card.stack",
    {},
    element("div.row", {}, element("h2.spacer", {}, topic), pause),
    remarks,
    list,
  );
}

function consumers(topic, signal) {
  const columns = {
    Consumer: (each) => each.name,
    Lag: (each) => [number(each.lag), " ", each.gap && badge("missed records", "bad")],
    Cursor: (each) => element("code", {}, each.after),
    Moved: (each) => age(each.updated),
  };
  const load = async () => (await call("GET", path("topics", topic, "consumers"), { signal })).items;
  return liveTable(columns, load, signal);
}

export function topics({ argument, signal }) {
  const body = element("div");
  attempt(body, async () => {
    const { items } = await call("GET", path("topics"), { signal });
    items.sort((a, b) => (b.kind === "input") - (a.kind === "input"));
    const current = argument || items[0]?.name;
    const links = items.map(({ name, records }) =>
      element(
        "a",
        { href: `#topics/${name}`, ariaCurrent: name === current ? "page" : null },
        element("span", {}, name),
        element("small", {}, number(records)),
      ),
    );
    if (!current) fill(body, notice("hint", "There is no topic yet. A subscription makes one."));
    else
      fill(
        body,
        element(
          "div.sided",
          {},
          element("nav.card.names", { ariaLabel: "Topics" }, links),
          element("div.stack", {}, consumers(current, signal), tail(current, signal)),
        ),
      );
    body.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  });
  return [heading("Topics"), body];
}

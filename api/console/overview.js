// Totals, and plots of rate and lag. Sampling goes on while other pages are shown.

import { call, path } from "./client.js";
import { badge, duration, element, fill, heading, notice, number, sleep } from "./dom.js";
import { liveTable } from "./listing.js";
import { SPAN_SECONDS, plot } from "./plot.js";

// Replicas add up their counts once a second, so a rate over one sample would jump about.
const SMOOTHING_SAMPLES = 3;
const samples = [];
const sampled = new EventTarget();
let trouble = "";

export async function startSampling() {
  for (;;) {
    try {
      samples.push({ ...(await call("GET", path("statistics"))), time: Date.now() / 1000 });
      trouble = "";
    } catch (error) {
      trouble = error.message;
    }
    while (samples[0]?.time < Date.now() / 1000 - SPAN_SECONDS) samples.shift();
    sampled.dispatchEvent(new Event("sample"));
    await sleep(1000);
  }
}

function rate(label, name, now) {
  const points = samples.slice(1).map((sample, index) => {
    const before = samples[Math.max(0, index + 1 - SMOOTHING_SAMPLES)];
    return [
      now - sample.time,
      Math.max(0, sample[name] - before[name]) / (sample.time - before.time),
    ];
  });
  return { label, points };
}

function lag(sample) {
  return Object.values(sample.lag).reduce((sum, each) => sum + each, 0);
}

function tile(label, value) {
  return element("div.card.tile", {}, element("span", {}, label), element("strong", {}, value));
}

function troubled(label, status, last, identity) {
  const made = tile(label, number(last[status]));
  if (last[status] === 0) return made;
  made.classList.add("bad");
  if (identity.role === "admin")
    made.append(element("a", { href: `#subscriptions/${status}` }, `Show the ${status}`));
  return made;
}

function costs(signal) {
  const columns = {
    Owner: (each) => [each.owner ?? "admin", " ", each.throttled && badge("throttled", "bad")],
    Subscriptions: (each) => number(each.subscriptions),
    "Processor time: routing": (each) => duration(each.routing_seconds),
    "Previews and replays": (each) => duration(each.other_seconds),
    "Messages over budget": (each) => number(each.over_budget),
  };
  const load = async () => (await call("GET", path("costs"), { signal })).owners;
  return liveTable(columns, load, signal);
}

function figures(last, identity) {
  const { matcher } = last;
  return [
    element(
      "div.tiles",
      {},
      tile("Subscriptions", number(last.subscriptions)),
      troubled("Failing", "failing", last, identity),
      troubled("Suspended", "suspended", last, identity),
      tile("Messages", number(last.messages)),
      tile("Deliveries", number(last.deliveries)),
      tile("Dead letters", number(last.dead_letters)),
    ),
    element(
      "div.columns",
      {},
      plot("Rate a second", [
        rate("messages", "messages", last.time),
        rate("deliveries", "deliveries", last.time),
        rate("dead letters", "dead_letters", last.time),
      ]),
      plot("Lag", [
        {
          label: "messages not yet routed",
          points: samples.map((each) => [last.time - each.time, lag(each)]),
        },
      ]),
    ),
    element("h2", {}, "The machine ", element("small", {}, "of the worker that answered")),
    element(
      "div.tiles",
      {},
      tile("States", number(matcher.states ?? 0)),
      tile("Hit ratio", `${((matcher.hit_ratio ?? 0) * 100).toFixed(1)}%`),
      tile("Cache", `${((matcher.cache_bytes ?? 0) / 2 ** 20).toFixed(1)} MiB`),
      tile("Flushes", number(matcher.flushes ?? 0)),
    ),
  ];
}

export function overview({ identity, signal }) {
  const body = element("div.stack");
  const draw = () =>
    fill(
      body,
      trouble && notice("bad", trouble),
      samples.length > 0 && figures(samples.at(-1), identity),
    );
  sampled.addEventListener("sample", draw, { signal });
  draw();
  return [heading("Overview"), body, identity.role === "admin" && costs(signal)];
}

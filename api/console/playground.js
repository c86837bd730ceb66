// Paste a message, pick nodes to make a filter, and see what it matches: here, and in the past.

import { call, path } from "./client.js";
import {
  attempt,
  badge,
  button,
  code,
  counted,
  debounced,
  element,
  field,
  fill,
  heading,
  latest,
  notice,
  number,
  sleep,
} from "./dom.js";
import { edit } from "./editor.js";
import { FilterFields, warnings } from "./filter.js";
import { filterFor } from "./paths.js";
import { draft, record } from "./records.js";
import { tree } from "./tree.js";

const SHOWN_IDS = 100;

function section(title, ...children) {
  return element("section.card.stack", {}, element("h2", {}, title), ...children);
}

async function tryFilter(xml, filter, signal) {
  if (!filter.xpath.trim()) return element("p.empty", {}, "Click the tree, or write a filter.");
  const plan = await call("POST", path("explain"), { json: filter, signal });
  const result =
    xml.trim() && (await call("POST", path("match"), { json: { xml, ...filter }, signal }));
  return [
    result &&
      (result.matched.length
        ? notice("good", "It matches this message.")
        : notice("miss", "It does not match this message.")),
    result && result.hints.map((hint) => notice("hint", hint)),
    warnings(plan.warnings),
    element(
      "p.plan",
      {},
      badge(plan.plan, plan.every_message ? "warning" : "hint"),
      " ",
      badge(`XPath ${plan.language}`, "hint"),
      " ",
      plan.summary,
    ),
  ];
}

async function trySubscriptions(xml, signal) {
  if (!xml.trim()) return element("p.empty", {}, "Paste a message.");
  const { matched, hints } = await call("POST", path("match"), { json: { xml }, signal });
  const ids = matched.slice(0, SHOWN_IDS).map((id) => badge(id, "good"));
  return [
    element("p.ids", {}, `It would go to ${counted(matched.length, "subscription")}. `, ids),
    hints.map((hint) => notice("hint", hint)),
  ];
}

async function preview(filter, place, signal) {
  fill(place, element("progress"));
  for (;;) {
    const found = await call("POST", path("preview"), { json: { ...filter, samples: 5 }, signal });
    const behind = found.complete
      ? ""
      : ` The index is ${counted(found.behind, "message")} behind.`;
    const counts = `It matches ${number(found.matched)} of ${counted(found.scanned, "retained message")}.`;
    fill(
      place,
      notice(found.matched ? "good" : "miss", counts + behind),
      found.errors > 0 &&
        notice("warning", `${counted(found.errors, "dynamic error")}. The last: ${found.last_error}`),
      found.hints.map((hint) => notice("hint", hint)),
      found.samples.map((each) => record(each, false)),
    );
    if (found.complete) return;
    await sleep(1000);
  }
}

export function playground({ identity, signal }) {
  const message = code("message", 9, "Paste a message", draft.xml);
  const filter = new FilterFields(draft.filter);
  const nodes = element("div.tree");
  const [verdict, receivers, past] = [
    element("div.stack"),
    element("div.stack"),
    element("div.stack"),
  ];
  const [freshVerdict, freshReceivers, freshPast] = [
    latest(signal),
    latest(signal),
    latest(signal),
  ];

  function dropPreview() {
    freshPast();
    fill(past);
  }

  function showVerdict() {
    attempt(verdict, async () => {
      draft.filter = filter.read();
      fill(verdict, await tryFilter(message.value, draft.filter, freshVerdict()));
    });
  }

  function showReceivers() {
    attempt(receivers, async () =>
      fill(receivers, await trySubscriptions(message.value, freshReceivers())),
    );
  }

  function messageChanged() {
    draft.xml = message.value;
    const onPick = (picked) => {
      filter.write(filterFor(picked));
      dropPreview();
      showVerdict();
    };
    fill(nodes, tree(message.value, onPick));
    showReceivers();
    showVerdict();
  }

  message.oninput = debounced(messageChanged);
  messageChanged();
  const fields = element("div.stack", { oninput: debounced(showVerdict) }, filter.elements);
  fields.addEventListener("input", dropPreview);
  const actions = element(
    "div.row",
    {},
    button("Preview on past messages", () =>
      attempt(past, () => preview(filter.read(), past, freshPast())),
    ),
    button(
      "Subscribe…",
      () => attempt(verdict, () => edit(filter.read(), identity, showReceivers)),
      "primary",
    ),
  );
  const help = element(
    "small",
    {},
    "Click a name, an attribute or a value. Shift-click adds another.",
  );
  return [
    heading("Playground"),
    element(
      "div.columns",
      {},
      element("section.card.stack", {}, field("Message", message), help, nodes),
      element(
        "div.stack",
        {},
        element("section.card.stack", {}, fields, verdict, actions, past),
        section("Present subscriptions", receivers),
      ),
    ),
  ];
}

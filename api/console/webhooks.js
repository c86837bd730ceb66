// Webhooks, with how far behind each is and why.

import { call, path } from "./client.js";
import {
  attempt,
  badge,
  button,
  code,
  element,
  field,
  fill,
  heading,
  input,
  number,
  pairs,
} from "./dom.js";
import { ask, liveTable, shownOnce } from "./listing.js";

const KINDS = { active: "good", retrying: "warning", paused: "warning", disabled: "bad" };

/** `webhook` has no id if it is new. */
function edit(webhook, onSaved) {
  const id = input("id", webhook.id, { required: true, readOnly: Boolean(webhook.id) });
  const topic = input("topic", webhook.topic, { required: true });
  const url = input("url", webhook.url, { required: true, type: "url" });
  const headers = code("headers", 2, "Authorization: Bearer …");
  const help = webhook.id ? "these replace the stored ones, which are never shown" : "one a line";
  const fields = [
    element("div.columns", {}, field("Id", id), field("Topic", topic)),
    field("URL", url, "its host must be in the setting webhook_hosts"),
    field("Headers", headers, help),
  ];
  ask(webhook.id ? "Webhook" : "New webhook", fields, async () => {
    const address = path("webhooks", id.value.trim());
    const json = {
      topic: topic.value.trim(),
      url: url.value.trim(),
      headers: pairs(headers, ":", "name: value"),
    };
    if (!webhook.id && (await call("POST", `${address}/check`, { json })).exists)
      throw new Error("a webhook has this id already");
    onSaved(await call("PUT", address, { json }));
  });
}

export function webhooks({ identity, signal }) {
  const remarks = element("div");
  const act = (method, ...segments) =>
    attempt(remarks, () => call(method, path("webhooks", ...segments)).then(list.refresh));

  function saved({ secret }) {
    fill(remarks, secret && shownOnce("secret", secret));
    list.refresh();
  }

  const columns = {
    Id: (each) => [
      button(each.id, () => edit(each, saved), "link"),
      each.owner && element("small.remark", {}, each.owner),
    ],
    Topic: (each) => element("a", { href: `#topics/${each.topic}` }, each.topic),
    URL: (each) => element("code", {}, each.url),
    Status: (each) => [
      badge(each.status, KINDS[each.status]),
      each.gap && badge("missed records", "bad"),
      each.last_error && element("small.remark", {}, `Last error: ${each.last_error}`),
    ],
    Lag: (each) => (each.lag === null ? "unknown" : number(each.lag)),
    Delivered: (each) => number(each.delivered),
    "Dead letters": (each) => [
      number(each.dead_letters),
      each.dead_letters > 0 && button("Send again", () => act("POST", each.id, "replay"), "quiet"),
    ],
    Actions: ({ id }) =>
      button("Remove", () => confirm(`Remove the webhook ${id}?`) && act("DELETE", id), "danger"),
  };

  async function load() {
    const items = [];
    for (let after = ""; after !== null; ) {
      const page = await call("GET", path("webhooks"), { query: { after }, signal });
      items.push(...page.items);
      after = page.next;
    }
    return items;
  }

  const list = liveTable(columns, load, signal, "There is no webhook yet.");
  const topic = identity.key?.topic_prefix;
  const add = button("New webhook", () => edit({ topic }, saved), "primary");
  return [heading("Webhooks", add), remarks, list];
}

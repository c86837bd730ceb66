// Issuing and revoking keys.

import { call, path, request } from "./client.js";
import {
  age,
  attempt,
  button,
  choice,
  counted,
  element,
  field,
  fill,
  heading,
  input,
  names,
  notice,
  number,
} from "./dom.js";
import { ask, liveTable, shownOnce } from "./listing.js";

function issue(onIssued) {
  const [name, inputs] = [input("name", "", { required: true }), input("inputs")];
  const role = choice("role", ["subscriber", "publisher", "monitor"]);
  const quota = input("quota", "1000", { type: "number", min: 0, required: true });
  const fields = [
    element("div.columns", {}, field("Name", name), field("Role", role)),
    field("Inputs", inputs, "the input topics it may use; by default the first"),
    field("Quota", quota, "the most subscriptions it may own"),
  ];
  ask("New key", fields, async () => {
    const json = {
      name: name.value.trim(),
      role: role.value,
      inputs: names(inputs),
      quota: quota.valueAsNumber,
    };
    onIssued(await call("POST", path("keys"), { json }));
  });
}

export function keys({ identity, signal }) {
  if (!identity.keys_required)
    return [heading("Keys"), notice("hint", "This broker takes no keys until admin_key is set.")];
  const remarks = element("div.stack");

  function issued({ key, withheld_topics: withheld }) {
    const topics = withheld && `These topics are another's until handed over: ${withheld.join(", ")}`;
    fill(remarks, shownOnce("key", key), topics && notice("warning", topics));
    list.refresh();
  }

  async function revoke(key) {
    if (!confirm(`Revoke this key of ${key.name}?`)) return;
    const { headers } = await request("DELETE", path("keys", key.id));
    const left = Number(headers.get("xpush-subscriptions-remaining"));
    const text = `That was the last key of ${key.name}. Still delivering: ${counted(left, "subscription")}.`;
    fill(remarks, left > 0 && notice("warning", text));
    list.refresh();
  }

  const columns = {
    Name: (key) => [key.name, element("small.remark", {}, key.id)],
    Role: (key) => key.role,
    Topics: (key) => key.topic_prefix && `${key.topic_prefix}*`,
    Inputs: (key) => key.inputs?.join(", "),
    Quota: (key) => number(key.quota),
    Issued: (key) => age(key.created),
    Actions: (key) => button("Revoke", () => attempt(remarks, () => revoke(key)), "danger"),
  };
  const load = async () => (await call("GET", path("keys"), { signal })).items;
  const list = liveTable(columns, load, signal, "There is no key but the admin's.");
  const add = button("New key", () => issue(issued), "primary");
  return [heading("Keys", add), remarks, list];
}

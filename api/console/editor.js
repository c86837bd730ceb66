// The dialog that adds, changes, replays and removes one subscription.

import { call, path } from "./client.js";
import {
  attempt,
  button,
  checkbox,
  choice,
  code,
  counted,
  element,
  field,
  fill,
  input,
  names,
  notice,
} from "./dom.js";
import { FilterFields, warnings } from "./filter.js";
import { follow, outcome } from "./jobs.js";

async function replay(id, place, signal) {
  let job = await call("POST", path("subscriptions", id, "replay"), { json: {} });
  const bar = element("progress", { max: job.total || 1 });
  const cancel = () => attempt(place, () => call("DELETE", path("jobs", job.id)));
  fill(place, element("div.row", {}, bar, button("Cancel the replay", cancel)));
  job = await follow(job, signal, (now) => (bar.value = now.scanned));
  fill(place, outcome(job));
}

/** What keeps a subscription from getting all that it asks for. */
function troubles({ reason, errors, last_error: error, empty_selects: empty }) {
  return [
    reason && notice("bad", reason),
    errors > 0 && notice("warning", `${counted(errors, "dynamic error")}. The last: ${error}`),
    empty > 0 && notice("warning", `Its select gave nothing for ${counted(empty, "message")}.`),
  ];
}

/** `subscription` has no id if it is new. `onChange` is called after each change that is stored. */
export function edit(subscription, identity, onChange) {
  const closed = new AbortController();
  const filter = new FilterFields(subscription);
  const id = input("id", subscription.id, { readOnly: Boolean(subscription.id) });
  const topic = input("topic", subscription.topic ?? identity.key?.topic_prefix, {
    required: true,
  });
  const select = code("select", 1, "", subscription.select ?? "");
  const sources = input("sources", subscription.sources?.join(", "));
  const description = input("description", subscription.description);
  const format = choice("format", ["xml", "json"], subscription.format);
  const envelope = input("envelope", "", { checked: Boolean(subscription.envelope) });
  const remarks = element("div.stack", {}, troubles(subscription));
  remarks.append(...warnings(subscription.warnings ?? []));

  async function save() {
    const json = {
      ...filter.read(),
      id: id.value.trim() || null,
      topic: topic.value.trim(),
      select: select.value.trim() || null,
      envelope: envelope.checked,
      format: format.value,
      sources: names(sources),
      description: description.value.trim() || null,
      owner: subscription.owner ?? null,
    };
    const [method, url] = subscription.id
      ? ["PUT", path("subscriptions", subscription.id)]
      : ["POST", path("subscriptions")];
    const saved = await call(method, url, { json }).catch((error) => {
      pointAt(error.problem ?? {});
      throw error;
    });
    finish(saved);
    if (saved.warnings.length)
      edit(saved, identity, onChange).prepend(notice("good", "Saved, with a warning."));
  }

  function pointAt({ field: name, position }) {
    const control = form.elements.namedItem(name ?? "");
    control?.focus();
    if (position === undefined || !control) return;
    // The broker counts characters, and the browser UTF-16 units.
    const start = [...control.value].slice(0, position).join("").length;
    control.setSelectionRange(start, start + 1);
  }

  async function remove() {
    if (!confirm(`Remove the subscription ${subscription.id}?`)) return;
    await call("DELETE", path("subscriptions", subscription.id));
    finish(null);
  }

  function finish(saved) {
    dialog.close();
    onChange(saved);
  }

  const form = element(
    "form.stack",
    {
      onsubmit(event) {
        event.preventDefault();
        attempt(remarks, save);
      },
    },
    element("h1", {}, subscription.id ? "Subscription" : "New subscription"),
    element(
      "div.columns",
      {},
      field("Id", id, !subscription.id && "made up if empty"),
      field("Topic", topic),
    ),
    filter.elements,
    field("Select", select, "deliver each result of this in place of the message"),
    element(
      "div.row",
      {},
      element("label.check", {}, "Format", format),
      checkbox("Keep each result inside its ancestors", envelope),
    ),
    element(
      "div.columns",
      {},
      field("Sources", sources, "only these input topics"),
      field("Description", description),
    ),
    remarks,
    element(
      "div.row",
      {},
      subscription.id && [
        button("Remove", () => attempt(remarks, remove), "danger"),
        button("Replay past matches", () =>
          attempt(remarks, () => replay(subscription.id, remarks, closed.signal)),
        ),
      ],
      element("span.spacer"),
      button("Close", () => dialog.close()),
      element("button.primary", {}, "Save"),
    ),
  );
  const onclose = () => {
    closed.abort();
    dialog.remove();
  };
  const dialog = element("dialog", { onclose }, form);
  document.body.append(dialog);
  dialog.showModal();
  return remarks;
}

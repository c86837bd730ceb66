// Tables and dialogs for the pages that list things.

import { attempt, button, element, fill, sleep } from "./dom.js";

const REFRESH_MILLISECONDS = 2000;

/** `columns` maps each heading to a function from an item to its cell. */
export function table(columns, items) {
  const headings = Object.keys(columns).map((text) => element("th", { scope: "col" }, text));
  const rows = items.map((item) => {
    const cells = Object.entries(columns).map(([label, content]) => {
      const cell = element("td", {}, element("div", {}, content(item)));
      // On a narrow screen a row is a card, and each cell shows its heading.
      cell.dataset.label = label;
      return cell;
    });
    return element("tr", {}, cells);
  });
  const head = element("thead", {}, element("tr", {}, headings));
  return element("table", {}, head, element("tbody", {}, rows));
}

/** A table of what `load` gives, kept up to date until `signal` ends. It has a `refresh`. */
export function liveTable(columns, load, signal, whenEmpty) {
  const place = element("div");
  let shown;
  async function draw() {
    const before = shown;
    shown = undefined;
    const items = await load();
    shown = JSON.stringify(items);
    // Drawing again would take away the focus and the selection.
    if (shown === before) return;
    const empty = whenEmpty && element("p.empty", {}, whenEmpty);
    fill(place, items.length ? element("div.card.listing", {}, table(columns, items)) : empty);
  }
  const refresh = () => attempt(place, draw);
  (async () => {
    for (; !signal.aborted; await sleep(REFRESH_MILLISECONDS)) await refresh();
  })();
  return Object.assign(place, { refresh });
}

/** A dialog that closes once `save` has succeeded, and otherwise says why it has not. */
export function ask(title, fields, save) {
  const remarks = element("div");
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(remarks, async () => {
      await save();
      dialog.close();
    });
  };
  const actions = element(
    "div.row",
    {},
    element("span.spacer"),
    button("Close", () => dialog.close()),
    element("button.primary", {}, "Save"),
  );
  const heading = element("h1", {}, title);
  const form = element("form.stack", { onsubmit }, heading, fields, remarks, actions);
  const dialog = element("dialog", { onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}

export function shownOnce(what, secret) {
  const text = `Keep this ${what}. It is shown only now: `;
  return element("p.notice.good", {}, text, element("code.secret", {}, secret));
}

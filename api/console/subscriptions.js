// The subscriptions, a page at a time. The broker searches, so their number does not matter here.

import { call, path } from "./client.js";
import {
  age,
  attempt,
  badge,
  button,
  counted,
  debounced,
  element,
  fill,
  heading,
  latest,
  number,
  table,
} from "./dom.js";
import { edit } from "./editor.js";

const PAGE_SIZE = 50;
const KINDS = { active: "good", failing: "bad", suspended: "warning" };

function row(subscription, onOpen) {
  const marks = [
    subscription.ordered && badge("ordered", "hint"),
    subscription.select && badge("select", "hint"),
    subscription.every_message && badge("every message", "warning"),
    subscription.warnings.length > 0 &&
      badge(counted(subscription.warnings.length, "warning"), "warning"),
  ];
  const status = badge(subscription.status, KINDS[subscription.status]);
  return element(
    "tr",
    {},
    element("td", {}, button(subscription.id, onOpen, "link")),
    element("td", {}, element("code.clipped", {}, subscription.xpath), marks),
    element("td", {}, element("a", { href: `#topics/${subscription.topic}` }, subscription.topic)),
    element("td", { title: subscription.reason ?? "" }, status),
    element("td", {}, number(subscription.matches)),
    element("td", {}, age(subscription.last_match)),
  );
}

export function subscriptions({ identity, signal }) {
  const fresh = latest(signal);
  // The cursor of each page up to the one shown.
  let cursors = [null];
  const restart = () => load([null]);
  const search = element("input", {
    type: "search",
    placeholder: "Search ids, filters and topics",
    ariaLabel: "Search",
    oninput: debounced(restart),
  });
  const choices = Object.keys(KINDS).map((name) => element("option", {}, name));
  const any = element("option", { value: "" }, "any status");
  const status = element("select", { ariaLabel: "Status", onchange: restart }, any, choices);
  const [rows, footer, remarks] = [element("tbody"), element("div.row.footer"), element("div")];
  const open = (subscription) => edit(subscription, identity, () => load(cursors));

  function load(wanted) {
    const query = {
      limit: PAGE_SIZE,
      after: wanted.at(-1),
      search: search.value,
      status: status.value,
    };
    return attempt(remarks, async () => {
      const page = await call("GET", path("subscriptions"), { query, signal: fresh() });
      cursors = wanted;
      const first = (cursors.length - 1) * PAGE_SIZE;
      const range = page.items.length
        ? `${number(first + 1)} to ${number(first + page.items.length)} of `
        : "";
      fill(remarks);
      fill(
        rows,
        page.items.map((each) => row(each, () => open(each))),
      );
      fill(
        footer,
        element("span.spacer", {}, range + counted(page.total, "subscription")),
        button("Refresh", () => load(cursors)),
        Object.assign(
          button("Previous", () => load(cursors.slice(0, -1))),
          { disabled: first === 0 },
        ),
        Object.assign(
          button("Next", () => load([...cursors, page.next])),
          { disabled: page.next === null },
        ),
      );
    });
  }

  restart();
  return [
    heading(
      "Subscriptions",
      search,
      status,
      button("New subscription", () => open({}), "primary"),
    ),
    remarks,
    element(
      "div.card.listing",
      {},
      table(["Id", "Filter", "Topic", "Status", "Matches", "Last match"], rows),
      footer,
    ),
  ];
}

// The subscriptions, a page at a time. The broker searches, so their number does not matter here.

import { call, path } from "./client.js";
import {
  age,
  attempt,
  badge,
  button,
  choice,
  counted,
  debounced,
  duration,
  element,
  fill,
  heading,
  latest,
  number,
} from "./dom.js";
import { edit } from "./editor.js";
import { table } from "./listing.js";

const PAGE_SIZE = 50;
const KINDS = { active: "good", failing: "bad", suspended: "warning" };

function marks(each) {
  return [
    each.language === "3.1" && badge("XPath 3.1", "hint"),
    each.ordered && badge("ordered", "hint"),
    each.select && badge("select", "hint"),
    each.format === "json" && badge("JSON", "hint"),
    each.every_message && badge("every message", "warning"),
    each.warnings.length > 0 && badge(counted(each.warnings.length, "warning"), "warning"),
    each.errors > 0 && badge(counted(each.errors, "dynamic error"), "bad"),
    each.empty_selects > 0 && badge(counted(each.empty_selects, "empty select"), "warning"),
  ];
}

function columns(open, identity) {
  const status = (each) => badge(each.status, KINDS[each.status]);
  return {
    Id: (each) => button(each.id, () => open(each), "link"),
    Filter: (each) => [element("code.clipped", {}, each.xpath), marks(each)],
    Topic: (each) => element("a", { href: `#topics/${each.topic}` }, each.topic),
    Status: (each) => Object.assign(status(each), { title: each.reason ?? "" }),
    Matches: (each) => number(each.matches),
    "Last match": (each) => age(each.last_match),
    Cost: (each) => duration(each.cpu_seconds),
    ...(identity.role === "admin" && { Owner: (each) => each.owner ?? "admin" }),
  };
}

/** `argument` is the status to show at first. */
export function subscriptions({ identity, argument, signal }) {
  const fresh = latest(signal);
  // The cursor of each page up to the one shown.
  let cursors = [null];
  const restart = () => load([null]);
  const search = element("input", {
    type: "search",
    placeholder: "Search ids, filters, topics and owners",
    ariaLabel: "Search",
    oninput: debounced(restart),
  });
  const status = choice("status", [["", "any status"], ...Object.keys(KINDS)], argument);
  Object.assign(status, { ariaLabel: "Status", onchange: restart });
  const [rows, footer, remarks] = [element("div"), element("div.row.footer"), element("div")];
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
      fill(rows, table(columns(open, identity), page.items));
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
    element("div.card.listing", {}, rows, footer),
  ];
}

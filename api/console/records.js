// One record of a topic: where it lies, why it is there, and its text.

import { age, badge, element, notice } from "./dom.js";
import { textOf } from "./text.js";

const TEXT_LENGTH = 20_000;
const SAMPLE = `<order id="1042">
  <customer country="CH">Alpine Dairy</customer>
  <item sku="RENNET-5" storage="cold">4</item>
  <total currency="EUR">250.00</total>
</order>`;

/** What the playground holds, kept while other pages are shown. */
export const draft = { xml: SAMPLE, filter: {} };

function shortened(whole) {
  return whole.length > TEXT_LENGTH ? `${whole.slice(0, TEXT_LENGTH)}…` : whole || "(empty)";
}

export function record(item, linked = true) {
  const { "xpush-error": error, ...headers } = item.headers;
  const facts = Object.entries({ ...(item.key && { key: item.key }), ...headers });
  const { text, remark } = textOf(item);
  const link = { href: "#playground", onclick: () => (draft.xml = text) };
  return element(
    "article.record",
    {},
    element(
      "div.row",
      {},
      element("b", {}, `${item.topic}:${item.partition}:${item.offset}`),
      remark && badge(remark, "hint"),
      element("span.spacer"),
      linked && text && element("a", link, "Open in the playground"),
      age(item.timestamp),
    ),
    error && notice("bad", error),
    facts.length > 0 &&
      element(
        "dl",
        {},
        facts.map(([name, value]) =>
          element("div", {}, element("dt", {}, name), element("dd", {}, value)),
        ),
      ),
    element("pre", {}, shortened(text ?? item.value_base64 ?? "(tombstone)")),
  );
}

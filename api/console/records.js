// One record of a topic: where it lies, why it is there, and its text.

import { age, badge, element, notice } from "./dom.js";

const TEXT_LENGTH = 20_000;
const SAMPLE = `<order id="1042">
  <customer country="CH">Alpine Dairy</customer>
  <item sku="RENNET-5" storage="cold">4</item>
  <total currency="EUR">250.00</total>
</order>`;

/** What the playground holds, kept while other pages are shown. */
export const draft = { xml: SAMPLE, filter: {} };

function text(item) {
  const whole = item.value_base64 ?? item.value ?? "(tombstone)";
  return whole.length > TEXT_LENGTH ? `${whole.slice(0, TEXT_LENGTH)}…` : whole || "(empty)";
}

export function record(item, linked = true) {
  const { "xpush-error": error, ...headers } = item.headers;
  const facts = Object.entries({ ...(item.key && { key: item.key }), ...headers });
  const link = { href: "#playground", onclick: () => (draft.xml = item.value) };
  return element(
    "article.record",
    {},
    element(
      "div.row",
      {},
      element("b", {}, `${item.topic}:${item.partition}:${item.offset}`),
      item.value_base64 && badge("not UTF-8: shown in base64", "warning"),
      element("span.spacer"),
      linked && item.value && element("a", link, "Open in the playground"),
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
    element("pre", {}, text(item)),
  );
}

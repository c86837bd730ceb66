// A line plot of the last minutes, in SVG.

import { element } from "./dom.js";

export const SPAN_SECONDS = 120;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [560, 220, 44, 552, 10, 196];
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [attribute, value] of Object.entries(attributes)) made.setAttribute(attribute, value);
  made.append(...children);
  return made;
}

/** The least of 4, 8, 10, 20, 40, 80... that is no less, so that its quarters are round. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(Math.max(value, 4)));
  return [1, 2, 4, 8, 10].map((step) => step * power).find((top) => top >= Math.max(value, 4));
}

/** `series` is [{label, points: [[seconds ago, value]]}], each oldest first. */
export function plot(title, series) {
  const top = ceiling(
    Math.max(0, ...series.flatMap(({ points }) => points.map(([, value]) => value))),
  );
  const x = (ago) => RIGHT - (ago / SPAN_SECONDS) * (RIGHT - LEFT);
  const y = (value) => BOTTOM - (value / top) * (BOTTOM - TOP);
  const levels = [0, 0.25, 0.5, 0.75, 1].flatMap((share) => [
    shape("line", { x1: LEFT, x2: RIGHT, y1: y(share * top), y2: y(share * top) }),
    shape(
      "text",
      { x: LEFT - 8, y: y(share * top) + 4, "text-anchor": "end" },
      compact.format(share * top),
    ),
  ]);
  const times = [
    [120, "2 min ago", "start"],
    [60, "1 min ago", "middle"],
    [0, "now", "end"],
  ].map(([ago, label, anchor]) =>
    shape("text", { x: x(ago), y: HEIGHT - 4, "text-anchor": anchor }, label),
  );
  const lines = series.map(({ points }, index) => {
    const corners = points.map(([ago, value]) => `${x(ago)},${y(value)}`).join(" ");
    return shape("polyline", { points: corners, class: `series-${index}` });
  });
  const legend = series.map(({ label, points }, index) =>
    element(
      `span.legend.series-${index}`,
      {},
      label,
      " ",
      element("b", {}, compact.format(points.at(-1)?.[1] ?? 0)),
    ),
  );
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title };
  return element(
    "figure.card.plot",
    {},
    element("figcaption", {}, element("h2", {}, title), legend),
    shape("svg", frame, ...levels, ...times, ...lines.reverse()),
  );
}

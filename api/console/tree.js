// A message as a tree whose names and values can be picked. The parsed message is only read:
// none of its nodes ever joins the page.

import { element, notice } from "./dom.js";

const XMLNS = "http://www.w3.org/2000/xmlns/";
// More than this is slow to lay out, and too much to look through.
const ELEMENTS = 3000;
const TEXT_LENGTH = 200;

function parse(text) {
  const parser = new DOMParser();
  const parsed = parser.parseFromString(text.trimStart(), "application/xml");
  const errors = parsed.getElementsByTagName("parsererror").length > 0;
  return errors && !text.includes("parsererror") ? null : parsed.documentElement;
}

function isShown(node) {
  if (node.nodeType === Node.ELEMENT_NODE) return true;
  return node instanceof Text && /[^ \t\r\n]/.test(node.data);
}

/** `onPick` is given the picked nodes. A click picks one, and a click with Shift adds or drops one. */
export function tree(text, onPick) {
  const root = parse(text);
  if (!root) return element("p.empty", {}, "A well-formed message appears here as a tree.");
  const picked = new Map();
  let room = ELEMENTS;

  function pickable(kind, node, label) {
    const onclick = (event) => {
      for (const each of picked.values()) each.ariaPressed = "false";
      if (!event.shiftKey) picked.clear();
      if (!picked.delete(node)) picked.set(node, made);
      for (const each of picked.values()) each.ariaPressed = "true";
      if (picked.size) onPick([...picked.keys()]);
    };
    const shown = label.length > TEXT_LENGTH ? `${label.slice(0, TEXT_LENGTH)}…` : label;
    const made = element(
      `button.node.${kind}`,
      { type: "button", onclick, ariaPressed: "false" },
      shown,
    );
    return made;
  }

  function branch(node) {
    if (node instanceof Text) return element("li", {}, pickable("text", node, node.data.trim()));
    if (room-- <= 0) return null;
    const attributes = [...node.attributes].filter((each) => each.namespaceURI !== XMLNS);
    const children = [...node.childNodes].filter(isShown);
    const isLeaf = node.childElementCount === 0;
    return element(
      "li",
      {},
      pickable("name", node, node.nodeName),
      attributes.map((each) => pickable("attribute", each, `${each.name}="${each.value}"`)),
      isLeaf && children.length > 0 && pickable("text", children[0], node.textContent.trim()),
      !isLeaf && element("ul", {}, children.map(branch)),
    );
  }

  const list = element("ul", {}, branch(root));
  return [list, room < 0 && notice("hint", `Only the first ${ELEMENTS} elements are shown.`)];
}

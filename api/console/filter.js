// The fields of a filter, which the editor and the playground share.

import { checkbox, code, element, field, notice } from "./dom.js";

export class FilterFields {
  constructor(filter = {}) {
    this.xpath = code("xpath", 2, "/order[total > 100]");
    this.namespaces = code("namespaces", 2, "p=urn:example");
    this.ordered = element("input", { name: "ordered" });
    this.elements = [
      field("Filter", this.xpath, "XPath"),
      field("Namespaces", this.namespaces, "prefix=URI, one a line; =URI for names with no prefix"),
      checkbox("Branches must match in their order", this.ordered),
    ];
    this.write(filter);
  }

  write({ xpath = "", namespaces, ordered = false }) {
    this.xpath.value = xpath;
    this.namespaces.value = Object.entries(namespaces ?? {})
      .map((pair) => pair.join("="))
      .join("\n");
    this.ordered.checked = ordered;
  }

  read() {
    const lines = this.namespaces.value.split("\n").filter((line) => line.trim());
    const pairs = lines.map((line) => {
      const [prefix, ...uri] = line.split("=");
      if (!uri.length) throw new Error(`the namespace "${line}" is not prefix=URI`);
      return [prefix.trim(), uri.join("=").trim()];
    });
    const namespaces = pairs.length ? Object.fromEntries(pairs) : null;
    return { xpath: this.xpath.value, namespaces, ordered: this.ordered.checked };
  }
}

export function warnings(texts) {
  return texts.map((text) => notice("warning", text));
}

// The fields of a filter, which the editor and the playground share.

import { checkbox, choice, code, element, field, notice, pairs } from "./dom.js";

export class FilterFields {
  constructor(filter = {}) {
    this.xpath = code("xpath", 2, "/order[total > 100]");
    this.namespaces = code("namespaces", 2, "p=urn:example");
    this.ordered = element("input", { name: "ordered" });
    this.language = choice("language", [["", "automatic"], "1.0", "3.1"]);
    this.elements = [
      field("Filter", this.xpath, "XPath"),
      field("Namespaces", this.namespaces, "prefix=URI, one a line; =URI for names with no prefix"),
      element(
        "div.row",
        {},
        element("label.check", {}, "Language", this.language),
        checkbox("Branches must match in their order", this.ordered),
      ),
    ];
    this.write(filter);
  }

  write({ xpath = "", namespaces, ordered = false, language }) {
    this.xpath.value = xpath;
    this.namespaces.value = Object.entries(namespaces ?? {})
      .map((pair) => pair.join("="))
      .join("\n");
    this.ordered.checked = ordered;
    this.language.value = language ?? "";
  }

  read() {
    return {
      xpath: this.xpath.value,
      namespaces: pairs(this.namespaces, "=", "prefix=URI"),
      ordered: this.ordered.checked,
      language: this.language.value || null,
    };
  }
}

export function warnings(texts) {
  return texts.map((text) => notice("warning", text));
}

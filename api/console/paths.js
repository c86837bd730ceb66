// From nodes of a parsed message to a filter that matches it by them.

const XML = "http://www.w3.org/XML/1998/namespace";
// A longer value is tested by its start.
const VALUE_LENGTH = 80;

function literal(text) {
  if (!text.includes("'")) return `'${text}'`;
  if (!text.includes('"')) return `"${text}"`;
  return `concat('${text.replaceAll("'", `', "'", '`)}')`;
}

function test(subject, value) {
  const tidy = value.replace(/[ \t\r\n]+/g, " ").replace(/^ | $/g, "");
  const operand = tidy === value ? subject : `normalize-space(${subject})`;
  const characters = [...tidy];
  if (characters.length <= VALUE_LENGTH) return `${operand} = ${literal(tidy)}`;
  return `starts-with(${operand}, ${literal(characters.slice(0, VALUE_LENGTH).join(""))})`;
}

/** Gives each URI one prefix: the message's own, unless it has none or uses it for another. */
class Prefixes {
  namespaces = new Map();

  name({ namespaceURI: uri, prefix, localName }) {
    if (!uri) return localName;
    if (uri === XML) return `xml:${localName}`;
    let chosen = [...this.namespaces].find(([, bound]) => bound === uri)?.[0];
    if (!chosen) {
      chosen = prefix ?? "ns";
      for (let count = 2; this.namespaces.has(chosen); count++)
        chosen = `${prefix ?? "ns"}${count}`;
      this.namespaces.set(chosen, uri);
    }
    return `${chosen}:${localName}`;
  }
}

/** The elements from the root down to the one that holds a picked node. */
function lineage(node) {
  const elements = [];
  let holder = node.nodeType === Node.ELEMENT_NODE ? node : (node.ownerElement ?? node.parentNode);
  for (; holder; holder = holder.parentElement) elements.unshift(holder);
  return elements;
}

function condition(node, prefixes) {
  if (node.nodeType === Node.ATTRIBUTE_NODE) return test(`@${prefixes.name(node)}`, node.value);
  if (node.nodeType === Node.ELEMENT_NODE) return null;
  if (node.parentNode.childElementCount === 0) return test(".", node.parentNode.textContent);
  return `text()[${test(".", node.wholeText)}]`;
}

/** An element must be there; an attribute or a text must have its value. All must hold together. */
export function filterFor(nodes) {
  const prefixes = new Prefixes();
  const lineages = nodes.map(lineage);
  const shared = lineages[0].filter((each, depth) =>
    lineages.every((other) => other[depth] === each),
  );
  const spell = (elements) => elements.map((each) => prefixes.name(each)).join("/");
  const start = `/${spell(shared)}`;
  const branches = nodes.map((node, index) => {
    const [rest, holds] = [spell(lineages[index].slice(shared.length)), condition(node, prefixes)];
    if (!rest || !holds) return rest || holds;
    return holds.startsWith(". = ") ? rest + holds.slice(1) : `${rest}[${holds}]`;
  });
  const predicate = branches.filter(Boolean).join(" and ");
  return {
    xpath: predicate ? `${start}[${predicate}]` : start,
    namespaces: Object.fromEntries(prefixes.namespaces),
  };
}

// Pages are built from elements and text nodes only. Nothing here parses markup, so a message, a
// filter or an id can only ever be shown as text.

/** `name` is a tag and its classes, as in "td.number". Empty children are left out. */
export function element(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = Object.assign(document.createElement(tag), properties);
  if (classes.length) made.classList.add(...classes);
  return fill(made, ...children);
}

export function fill(parent, ...children) {
  const shown = children.flat(Infinity).filter((child) => child || child === 0);
  parent.replaceChildren(...shown);
  return parent;
}

export function button(label, onclick, kind) {
  return element(kind ? `button.${kind}` : "button", { type: "button", onclick }, label);
}

export function field(label, control, help) {
  const caption = element("span", {}, label, help && element("small", {}, help));
  return element("label.field", {}, caption, control);
}

export function checkbox(label, control) {
  return element("label.check", {}, Object.assign(control, { type: "checkbox" }), label);
}

export function code(name, rows, placeholder, value = "") {
  return element("textarea", { name, rows, placeholder, value, spellcheck: false });
}

export function input(name, value, more) {
  return element("input", { name, value: value ?? "", spellcheck: false, ...more });
}

/** An option is a text, or a pair of a value and its label. */
export function choice(name, options, value) {
  const made = options.map((each) => {
    const [own, label] = Array.isArray(each) ? each : [each, each];
    return element("option", { value: own, selected: own === value }, label);
  });
  return element("select", { name }, made);
}

/** The names in a control, between commas or spaces, or null if there is none. */
export function names(control) {
  const found = control.value.split(/[\s,]+/).filter(Boolean);
  return found.length ? found : null;
}

/** An object from a control's lines, each a name, `separator` and a value; null if none. */
export function pairs(control, separator, form) {
  const lines = control.value.split("\n").filter((line) => line.trim());
  const found = lines.map((line) => {
    const [name, ...rest] = line.split(separator);
    if (!rest.length) throw new Error(`the line "${line}" is not ${form}`);
    return [name.trim(), rest.join(separator).trim()];
  });
  return found.length ? Object.fromEntries(found) : null;
}

export function heading(title, ...tools) {
  return element("div.heading", {}, element("h1", {}, title), ...tools);
}

export function badge(text, kind) {
  return element(`span.badge.${kind}`, {}, text);
}

export function notice(kind, text) {
  return element(`p.notice.${kind}`, { role: kind === "bad" ? "alert" : null }, text);
}

/** Runs `work`, and shows in `place` why it failed. Work that was abandoned shows nothing. */
export async function attempt(place, work) {
  try {
    return await work();
  } catch (error) {
    if (error.name !== "AbortError") fill(place, notice("bad", error.message));
  }
}

/** Returns a function that gives a fresh signal, and abandons the work of the one before. */
export function latest(signal) {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return AbortSignal.any([signal, controller.signal]);
  };
}

export function debounced(action) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, 250);
  };
}

export function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

export function number(value) {
  return value.toLocaleString("en");
}

export function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function duration(seconds) {
  return seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(1)} s`;
}

export function age(time) {
  if (!time) return "never";
  const seconds = (Date.now() - new Date(time)) / 1000;
  const units = [
    [86400, "d"],
    [3600, "h"],
    [60, "min"],
    [1, "s"],
  ];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [];
  const text = size ? `${Math.floor(seconds / size)} ${unit} ago` : "just now";
  return element("time", { title: new Date(time).toISOString() }, text);
}

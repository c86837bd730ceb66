// Signs in, and shows the page that the address names, among those that the caller's role allows.

import { call, hasKey, path, setKey } from "./client.js";
import { deadLetters } from "./dead-letters.js";
import { button, element, field, fill, notice, sleep } from "./dom.js";
import { jobs } from "./jobs.js";
import { keys } from "./keys.js";
import { overview, startSampling } from "./overview.js";
import { playground } from "./playground.js";
import { subscriptions } from "./subscriptions.js";
import { topics } from "./topics.js";
import { webhooks } from "./webhooks.js";

const OWNERS = ["admin", "subscriber"];
const PAGES = [
  { name: "overview", title: "Overview", show: overview, roles: ["admin", "monitor"] },
  { name: "subscriptions", title: "Subscriptions", show: subscriptions, roles: OWNERS },
  { name: "playground", title: "Playground", show: playground, roles: OWNERS },
  { name: "topics", title: "Topics", show: topics, roles: OWNERS },
  { name: "webhooks", title: "Webhooks", show: webhooks, roles: OWNERS },
  { name: "dead-letters", title: "Dead letters", show: deadLetters, roles: OWNERS },
  { name: "jobs", title: "Jobs", show: jobs, roles: OWNERS },
  { name: "keys", title: "Keys", show: keys, roles: ["admin"] },
];

const place = document.getElementById("page");
let leaving = new AbortController();

function route(identity) {
  const pages = PAGES.filter((page) => page.roles.includes(identity.role));
  const [name, argument] = location.hash.slice(1).split("/");
  const current = pages.find((page) => page.name === name) ?? pages[0];
  const links = pages.map((page) =>
    element(
      "a",
      { href: `#${page.name}`, ariaCurrent: page === current ? "page" : null },
      page.title,
    ),
  );
  fill(document.getElementById("pages"), links);
  leaving.abort();
  leaving = new AbortController();
  if (current) fill(place, current.show({ identity, argument, signal: leaving.signal }));
  else
    fill(
      place,
      notice("hint", "A publisher's key can only publish. The console has no page for it."),
    );
}

function useKey(key) {
  setKey(key);
  location.reload();
}

function askForKey(refusal) {
  const key = element("input", {
    type: "password",
    name: "key",
    required: true,
    pattern: "[ -~]+",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    useKey(key.value.trim());
  };
  const form = element(
    "form.card.stack.sign-in",
    { onsubmit },
    element("h1", {}, "Sign in"),
    field("Key", key, "kept in this tab only"),
    hasKey() && notice("bad", refusal.message),
    element("button.primary", {}, "Sign in"),
  );
  fill(place, form);
  key.focus();
}

async function watchHealth() {
  const health = document.getElementById("health");
  for (;;) {
    const trouble = await call("GET", "readyz").then(
      () => "",
      (error) => error.message,
    );
    health.className = `badge ${trouble ? "bad" : "good"}`;
    health.title = trouble;
    fill(health, trouble ? "not ready" : "ready");
    await sleep(5000);
  }
}

async function start() {
  let identity;
  try {
    identity = await call("GET", path("me"));
  } catch (error) {
    if (error.status === 401) askForKey(error);
    else fill(place, notice("bad", error.message));
    return;
  }
  if (identity.keys_required) {
    const signOut = button("Sign out", () => useKey(null), "quiet");
    fill(document.getElementById("identity"), identity.key?.name ?? "admin", signOut);
  }
  if (PAGES[0].roles.includes(identity.role)) startSampling();
  addEventListener("hashchange", () => route(identity));
  route(identity);
}

watchHealth();
start();

// Calls to the REST API. The key lives in this tab alone, and travels only as a header.

const KEY = "xpush-key";

export function setKey(key) {
  if (key) sessionStorage.setItem(KEY, key);
  else sessionStorage.removeItem(KEY);
}

export function hasKey() {
  return sessionStorage.getItem(KEY) !== null;
}

export function path(...segments) {
  return ["v1", ...segments].map(encodeURIComponent).join("/");
}

export async function request(method, url, { query = {}, json, signal } = {}) {
  const headers = {};
  if (hasKey()) headers.Authorization = `Bearer ${sessionStorage.getItem(KEY)}`;
  if (json) headers["Content-Type"] = "application/json";
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const address = given.length ? `${url}?${new URLSearchParams(given)}` : url;
  const body = json && JSON.stringify(json);
  const response = await fetch(address, { method, headers, body, signal }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("the broker does not answer");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw Object.assign(new Error(problem.detail), { problem, status: response.status });
}

export async function call(method, url, options) {
  const response = await request(method, url, options);
  return response.status === 204 ? null : response.json();
}

/** Yields server-sent events in batches. EventSource would do, but it cannot send the key. */
export async function* events(url, options) {
  const response = await request("GET", url, options);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const blocks = (unfinished + read.value).split("\n\n");
    unfinished = blocks.pop();
    yield blocks.map((block) => ({
      id: /^id: (.*)/m.exec(block)?.[1],
      data: /^data: (.*)/m.exec(block)?.[1],
    }));
  }
}

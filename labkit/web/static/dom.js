// Building the page and talking to the server. Strings become text nodes, never markup.

export const base = new URL("..", import.meta.url).href;
export const $ = (id) => document.getElementById(id);

function dress(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export const el = (tag, attributes, ...children) =>
  dress(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(3).filter((child) => child || child === 0));
  return node;
}

// Leaves an unchanged text alone, so that a selection survives and nothing is laid out again.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const shown = new WeakMap();
export function whenChanged(node, value, draw) {
  const key = JSON.stringify(value);
  if (shown.get(node) === key) return;
  shown.set(node, key);
  draw();
}

export function setOptions(select, pairs) {
  whenChanged(select, pairs, () => {
    const before = select.value;
    fill(select, pairs.map(([value, text]) => el("option", { value }, text)));
    if (pairs.some(([value]) => String(value) === before)) select.value = before;
  });
}

export const link = (path, query) => `${base}${path}?${new URLSearchParams(query ?? {})}`;

async function ask(address, options, timeoutS) {
  const reply = await fetch(address, { ...options, signal: AbortSignal.timeout(timeoutS * 1000) });
  if (reply.ok) return reply.json();
  const isJson = reply.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await reply.json()).error : await reply.text());
}

export const get = (name, query, timeoutS = 900) => ask(link(`api/${name}`, query), {}, timeoutS);
export const post = (name, body = {}, options = {}) =>
  ask(`${base}api/${name}`, { method: "POST", body: JSON.stringify(body), ...options }, 900);

// Runs `action`, and shows in `node` why it failed.
export async function attempt(node, action) {
  node.textContent = "";
  try {
    return await action();
  } catch (error) {
    node.textContent = error.message;
  }
}

// A decimal comma is taken. NaN for anything that is not plainly a number.
export function parseNumber(text) {
  const plain = text.trim().replace(",", ".").replace("−", "-");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
}

export const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
export const badge = (word) => word && el("span", { class: `badge ${word}` }, word);

// A result's figures, charts and tables, as cards.
import { drawCharts, forget } from "./charts.js";
import { badge, el, fill } from "./dom.js";

const SPECIAL = { q: "Q", vswr: "VSWR", s11: "S11", e: "E", h: "H" };
const MOST_OPEN_ROWS = 25;

export function words(name) {
  const text = name.split("_").map((word) => SPECIAL[word] ?? word).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export const tiles = (pairs) =>
  pairs.map(([name, text]) => el("div", {}, el("dt", {}, words(name)), el("dd", {}, text)));

function table({ title, columns, rows, hidden }, index) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  return el(
    "details",
    { open: index === 0 && rows.length <= MOST_OPEN_ROWS },
    el("summary", {}, title || "Figures"),
    el("div", { class: "scroll" }, el("table", {}, row("th", columns), rows.map((cells) => row("td", cells)))),
    hidden > 0 && el("p", { class: "note" }, `and ${hidden} more rows`),
  );
}

// Charts are drawn as they come into sight, since a run may have hundreds.
const sighted = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      sighted.unobserve(target);
      drawCharts(target, target.charts);
    }
  },
  { rootMargin: "300px" },
);

export function resultParts(title, result) {
  const charts = el("div", { class: "charts" });
  charts.charts = result.charts;
  charts.style.minHeight = result.charts.length ? "24rem" : "";
  if (result.charts.length) sighted.observe(charts);
  // The comparison's table holds these, beside the measured ones.
  const tabled = (name) => result.tables.length && /_(model|difference)$/.test(name) && name !== "rms_difference";
  return [
    el("div", { class: "head" }, el("h2", {}, title), badge(result.verdict)),
    el("dl", { class: "tiles" }, tiles(Object.entries(result.figures).filter(([name]) => !tabled(name)))),
    result.warnings.map((text) => el("p", { class: "warning" }, text)),
    charts,
    result.tables.map(table),
    result.notes.map((text) => el("p", { class: "note" }, text)),
  ];
}

export const resultCard = (title, result) => el("section", { class: "card" }, resultParts(title, result));
export const stepCards = (steps) => steps.map(([name, result]) => resultCard(name, result));

export function clear(holder) {
  holder.ticket = null;
  forget(holder);
  fill(holder);
}

// Shows what `make` gives, unless something else was asked for in the meantime.
export async function showIn(holder, waiting, make) {
  clear(holder);
  const ticket = (holder.ticket = {});
  fill(holder, el("section", { class: "card empty" }, el("p", {}, waiting)));
  const failed = (error) => el("section", { class: "card" }, el("p", { class: "error", role: "alert" }, error.message));
  const content = await make().catch(failed);
  if (holder.ticket === ticket) fill(holder, content);
}

// The virtual bench: generator, amplifier, and whatever is cabled between them.
import { dial, knob, meter, slottedLine } from "./dials.js";
import { el, svg } from "./dom.js";

const CABLINGS = ["range", "through", "short", "antenna"];
const shape = (d, kind = "brass") => svg("path", { class: kind, d });
const coil = (x) => shape(`M${x},22${"c16,-2 16,-9 0,-9c-16,0 -16,-5 0,-7".repeat(4)}`, "wire");

// Each lab's antenna from above, with its beam upwards.
const ANTENNAS = {
  1: () => shape("M-8,42V0L-26,-44H26L8,0V42z"),
  2: () => [coil(0), shape("M-30,22h60v6h-60z")],
  3: () => [shape("M-36,-14h72v7h-72z"), shape("M-6,-7h12v36h-12z", "cap")],
  4: () => [[-50, -24, 2, 28].map((x) => shape(`M${x},-14h22v7h-22z`)), shape("M-42,-7h84v7H6v30h-12V0h-36z", "cap")],
};
// Seen along the beam; the arrow is the E plane.
const aperture = () => [
  shape("M-30,-38h60v76h-60z"),
  shape("M-8,-16h16v32h-16z", "skirt"),
  shape("M-24,0h48m-7,-5l7,5l-7,5M-17,-5l-7,5l7,5", "pointer"),
];
const face = () => [svg("circle", { class: "brass", r: 36 }), shape("M-24,0h48m-7,-5l7,5l-7,5M-17,-5l-7,5l7,5", "pointer")];

export function restingKnobs(scales) {
  const angles = { azimuth_deg: 0, roll_deg: 0, probe_deg: 0, position_mm: scales.position_mm[0] };
  return { output: false, cabling: "range", frequency_ghz: scales.frequency_ghz[0], attenuator_db: 0, range: 100, ...angles };
}

// `set` is called with the knobs that the student changes.
export function buildBench({ scales, words, write }, number, set) {
  const spec = (name, [min, max], step, more) => ({
    name, label: words[name], min, max, step, words, write, onset: (value) => set({ [name]: value }), ...more,
  });
  const band = scales.frequency_ghz[1] - scales.frequency_ghz[0];
  const load = svg("text");
  const controls = {
    frequency_ghz: knob(spec("frequency_ghz", scales.frequency_ghz, 0.01), band > 1.3 ? 0.5 : 0.2),
    attenuator_db: knob(spec("attenuator_db", scales.attenuator_db, 0.5), 10),
    range: knob(spec("range", [0, scales.ranges.length - 1], 1, { values: scales.ranges }), 1),
    roll_deg: dial(spec("roll_deg", [-180, 180], 5), number === 1 ? aperture() : face(), 45),
    azimuth_deg: dial(spec("azimuth_deg", scales.azimuth_deg, 1), ANTENNAS[number](), 30, 90),
    probe_deg: dial(spec("probe_deg", [0, 360], 5), aperture(), 45),
    position_mm: slottedLine(spec("position_mm", scales.position_mm, 0.5), load),
  };
  const needle = meter(scales.full_scale, words);
  const output = el("button", { class: "toggle", role: "switch", onclick: () => set({ output: output.ariaChecked !== "true" }) }, el("i"), words.output);
  const choices = CABLINGS.map((cabling) => el("button", { onclick: () => set({ cabling }) }, words[`cabling_${cabling}`]));
  const waves = svg(
    "svg",
    { class: "waves", viewBox: "0 0 100 100", "aria-hidden": "true" },
    [0, 1, 2, 3].map((i) => shape(`M${18 + 18 * i},${38 - 6 * i}q${8 + 3 * i},${12 + 6 * i} 0,${24 + 12 * i}`, "wave")),
    svg("text", { x: 50, y: 94 }, words.distance.replace("{distance}", write(scales.distance_m))),
  );
  const joined = svg(
    "svg",
    { class: "joined", viewBox: "0 0 700 150", "aria-hidden": "true" },
    shape("M130,0v50q0,40 40,40H310M390,90H530q40,0 40,-40V0", "cable"),
    shape("M296,80h26v20h-26z"),
    svg("rect", { class: "skirt", x: 320, y: 72, width: 76, height: 36, rx: 5 }),
    shape("M338,90h12m0,-9v18l16,-9zm16,0v18m0,-9h12", "pointer"),
    svg("text", { x: 358, y: 126 }, words.detector),
  );
  const stages = {
    range: el("div", { class: "stage" }, controls.roll_deg.node, controls.azimuth_deg.node, waves, controls.probe_deg.node),
    through: el("div", { class: "stage" }, joined),
    line: el("div", { class: "stage" }, controls.position_mm.node),
  };
  const panel = (kind, title, extra, ...parts) =>
    el("section", { class: `panel ${kind}` }, el("header", {}, el("h2", {}, title), extra), el("div", {}, parts));
  const node = el(
    "div",
    { class: "bench" },
    panel("generator", words.generator, output, controls.frequency_ghz.node, controls.attenuator_db.node),
    panel("amplifier", words.amplifier, null, needle.node, controls.range.node),
    el("section", { class: "table-top" }, el("div", { class: "cablings", role: "group", "aria-label": words.cabling }, choices), Object.values(stages)),
  );
  const show = (knobs) => {
    for (const [name, control] of Object.entries(controls)) control.show(knobs[name]);
    output.ariaChecked = knobs.output;
    node.classList.toggle("radiating", knobs.output);
    choices.forEach((button, index) => (button.ariaPressed = CABLINGS[index] === knobs.cabling));
    const stage = knobs.cabling in stages ? knobs.cabling : "line";
    for (const [name, each] of Object.entries(stages)) each.hidden = name !== stage;
    load.textContent = words[knobs.cabling];
  };
  return { node, show, showNeedle: needle.show };
}

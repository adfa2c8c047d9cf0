// The virtual bench's controls: knobs, graduated dials, the carriage and the needle meter.
import { el, parseNumber, svg } from "./dom.js";

const radians = (deg) => (deg * Math.PI) / 180;
const point = (radius, deg) => [radius * Math.sin(radians(deg)), -radius * Math.cos(radians(deg))];
const upTo = (from, to, step) =>
  Array.from({ length: Math.floor((to - from) / step + 1e-6) + 1 }, (_, i) => tidy(from + i * step));
const tidy = (value) => Number(value.toFixed(6));

const marks = (angles, inner, outer, kind) =>
  svg("path", { class: kind, d: angles.map((deg) => `M${point(inner, deg)}L${point(outer, deg)}`).join("") });

function numeral(text, radius, deg) {
  const [x, y] = point(radius, deg);
  return svg("text", { x, y }, text);
}

// A drawing that is dragged, with a field and two buttons. `spec` has label, min, max and step, and
// `values` where it is a switch. Gives its node, and `show` to move it without telling `spec.onset`.
function control(spec, drawing, place, dragged) {
  const { label, min, max, step, values, words } = spec;
  const field = el("input", { "aria-label": label, readonly: Boolean(values), autocomplete: "off" });
  let at;
  const turn = (to) => {
    const next = tidy(Math.min(Math.max(to, min), max));
    if (next !== at) spec.onset(values ? values[next] : next);
  };
  const snap = (to) => turn(Math.round(to / step) * step);
  const nudge = (sign) => snap(at + sign * step);
  const show = (value) => {
    at = values ? values.indexOf(value) : value;
    field.value = spec.write(value);
    field.ariaInvalid = null;
    place(at);
  };
  field.addEventListener("change", () => {
    const typed = parseNumber(field.value);
    field.ariaInvalid = typed >= min && typed <= max ? null : "true";
    if (!field.ariaInvalid) turn(typed);
  });
  field.addEventListener("blur", () => show(values ? values[at] : at));
  field.addEventListener("keydown", (event) => {
    const sign = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (!sign) return;
    event.preventDefault();
    nudge(sign);
  });
  drawing.addEventListener("wheel", (event) => (event.preventDefault(), nudge(-Math.sign(event.deltaY))), { passive: false });
  let hand = null;
  const under = ({ clientX, clientY }) => new DOMPoint(clientX, clientY).matrixTransform(drawing.getScreenCTM().inverse());
  drawing.addEventListener("pointerdown", (event) => {
    // The cell being typed in keeps the focus.
    event.preventDefault();
    drawing.setPointerCapture(event.pointerId);
    hand = { where: under(event), value: at };
  });
  drawing.addEventListener("pointermove", (event) => {
    if (!hand) return;
    const where = under(event);
    hand = { where, value: Math.min(Math.max(hand.value + dragged(hand.where, where), min), max) };
    snap(hand.value);
  });
  drawing.addEventListener("lostpointercapture", () => (hand = null));
  const button = (text, sign, word) =>
    el("button", { "aria-label": `${label}: ${word}`, tabindex: -1, onmousedown: (e) => e.preventDefault(), onclick: () => nudge(sign) }, text);
  const entry = el("div", { class: "entry" }, button("−", -1, words.less), field, button("+", 1, words.more));
  return { node: el("div", { class: `control ${spec.name}` }, el("span", {}, label), drawing, entry), show };
}

function rotary(spec, reach, scale, rotor, angleOf) {
  const turning = svg("g", { class: "rotor" }, rotor);
  const drawing = svg("svg", { viewBox: `${-reach} ${-reach} ${2 * reach} ${2 * reach}`, "aria-hidden": "true" }, scale, turning);
  const bearing = ({ x, y }) => (Math.atan2(x, -y) * 180) / Math.PI;
  const perUnit = angleOf(spec.min + 1) - angleOf(spec.min);
  const dragged = (from, to) => (((bearing(to) - bearing(from) + 540) % 360) - 180) / perUnit;
  return control(spec, drawing, (at) => (turning.style.transform = `rotate(${angleOf(at)}deg)`), dragged);
}

// `every` is the step between numerals.
export function knob(spec, every) {
  const { min, max, values } = spec;
  const sweep = values ? 200 : 270;
  const angleOf = (value) => sweep * ((value - min) / (max - min) - 0.5);
  const majors = upTo(Math.ceil(min / every - 1e-6) * every, max, every);
  const minors = values ? [] : upTo(Math.ceil((5 * min) / every - 1e-6) * (every / 5), max, every / 5);
  const scale = [
    marks(minors.map(angleOf), 37, 40, "minor"),
    marks(majors.map(angleOf), 37, 43, "major"),
    majors.map((value) => numeral(spec.write(values ? values[value] : value), 54, angleOf(value))),
    svg("circle", { class: "shadow", r: 34, cy: 2 }),
  ];
  const rotor = [
    svg("circle", { class: "skirt", r: 33 }),
    marks(upTo(0, 345, 15), 27, 33, "knurl"),
    svg("circle", { class: "cap", r: 23 }),
    svg("path", { class: "pointer", d: "M0,-8V-33" }),
  ];
  return rotary(spec, 68, scale, rotor, angleOf);
}

// A plate in a ring of degrees, carrying `figure`. Its zero is `zeroDeg` clockwise from the top.
export function dial(spec, figure, every, zeroDeg = 0) {
  const numerals = upTo(spec.min, spec.max, every).filter((deg) => (spec.min < 0 ? deg > -180 : deg < 360));
  const scale = [
    svg("circle", { class: "ring", r: 104 }),
    marks(upTo(0, 355, 5), 69, 73, "minor"),
    marks(upTo(0, 350, every === 30 ? 10 : 15), 69, 76, "major"),
    numerals.map((deg) => numeral(spec.write(deg), 89, deg + zeroDeg)),
  ];
  const rotor = [svg("circle", { class: "plate", r: 67 }), figure, svg("path", { class: "index", d: "M0,-69l5,11h-10z" })];
  return rotary(spec, 106, scale, rotor, (deg) => deg + zeroDeg);
}

// The slotted line, with the load at its left. `load` is the text there.
export function slottedLine(spec, load) {
  const [left, length] = [95, 520];
  const x = (mm) => left + (length * (mm - spec.min)) / (spec.max - spec.min);
  const ticks = (step, height, kind) =>
    svg("path", { class: kind, d: upTo(spec.min, spec.max, step).map((mm) => `M${x(mm)},112v${height}`).join("") });
  const carriage = svg(
    "g",
    { class: "rotor" },
    svg("rect", { class: "cap", x: -8, y: 20, width: 16, height: 34, rx: 3 }),
    svg("rect", { class: "skirt", x: -26, y: 50, width: 52, height: 52, rx: 5 }),
    svg("path", { class: "index", d: "M0,114l6,-13h-12z" }),
    svg("text", { y: 10 }, spec.words.detector),
  );
  const drawing = svg(
    "svg",
    { viewBox: "0 0 700 150", "aria-hidden": "true" },
    svg("path", { class: "cable", d: "M640,80h30q15,0 15,-15V0" }),
    svg("rect", { class: "plate", x: 55, y: 60, width: 595, height: 42, rx: 4 }),
    svg("rect", { class: "skirt", x: left - 5, y: 78, width: length + 10, height: 5, rx: 2 }),
    svg("rect", { class: "brass", x: 20, y: 54, width: 36, height: 54, rx: 3 }),
    svg("g", { transform: "translate(38 42)" }, load),
    svg("rect", { class: "ring", x: 75, y: 110, width: 560, height: 36, rx: 3 }),
    ticks(2, 6, "minor"),
    ticks(10, 12, "major"),
    upTo(spec.min, spec.max, 20).map((mm) => svg("text", { x: x(mm), y: 135 }, spec.write(mm))),
    carriage,
  );
  const dragged = (from, to) => ((to.x - from.x) * (spec.max - spec.min)) / length;
  return control(spec, drawing, (mm) => (carriage.style.transform = `translateX(${x(mm)}px)`), dragged);
}

export function meter(fullScale, words) {
  const angleOf = (divisions) => 90 * (divisions / fullScale - 0.5);
  const angles = (step) => upTo(0, fullScale, step).map(angleOf);
  const arc = (radius) => `M${point(radius, -45)}A${radius},${radius} 0 0 1 ${point(radius, 45)}`;
  const [cx, cy] = point(178, angleOf(1.075 * fullScale));
  const needle = svg("path", { class: "needle", d: "M-1.4,0L-.45,-208h.9L1.4,0z" });
  const lamp = svg("text", { class: "over", x: 128, y: -72 }, words.off_scale);
  const node = svg(
    "svg",
    { class: "meter", viewBox: "-178 -238 356 186", role: "meter", "aria-label": words.amplifier, "aria-valuemax": fullScale },
    svg("path", { class: "mirror", d: arc(184) }),
    svg("path", { class: "major", d: arc(192) }),
    marks(angles(fullScale / 100), 192, 198, "minor"),
    marks(angles(fullScale / 20), 192, 202, "minor"),
    marks(angles(fullScale / 10), 192, 207, "major"),
    upTo(0, fullScale, fullScale / 10).map((value) => numeral(String(value), 219, angleOf(value))),
    svg("text", { class: "unit", y: -130 }, words.divisions),
    svg("circle", { class: "skirt", cx, cy, r: 3 }),
    lamp,
    needle,
  );
  const show = (divisions) => {
    needle.style.transform = `rotate(${angleOf(divisions)}deg)`;
    node.classList.toggle("off-scale", divisions > fullScale);
    node.ariaValueText = divisions > fullScale ? words.off_scale : String(Math.round(2 * divisions) / 2);
  };
  show(0);
  return { node, show };
}

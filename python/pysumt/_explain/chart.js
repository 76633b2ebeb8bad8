// Draws one search, up to a trial, in a window ((left, right), (bottom, top)). A null value of P is infinite.
const WIDTH = 380, HEIGHT = 300, BOX = { left: 62, right: 374, top: 18, bottom: 262 };
const INSET = 9; // from the frame, of a trial that is off the scale
const FAR = 1e4; // coordinates are cut here, as browsers drop paths that reach much further
const SHAPES = {
  dot: "m-4,0a4,4 0 1,0 8,0a4,4 0 1,0 -8,0",
  cross: "m-4,-4l8,8m0,-8l-8,8",
  up: "m0,-5l5,9h-10z",
  down: "m0,5l5,-9h-10z",
  right: "m5,0l-9,5v-10z",
  left: "m-5,0l9,5v-10z",
  star: "m0,-10l2.6,6.6l7,.4l-5.4,4.5l1.7,6.8l-5.9,-3.8l-5.9,3.8l1.7,-6.8l-5.4,-4.5l7,-.4z",
};

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function figure(number, digits = 7) {
  if (number === null || !Number.isFinite(number)) return "∞";
  const size = Math.abs(number), rounded = Number(number.toPrecision(digits));
  return (size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

function shape(parent, tag, attributes, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

// Round numbers within a range, each with just enough digits to tell it from the next. Long ones side by side are fewer.
function ticks(low, high, sideBySide) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const rough = (high - low) / (sideBySide && size > 1e4 * (high - low) ? 2.5 : 5), power = 10 ** Math.floor(Math.log10(rough));
  const gap = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = clamp(Math.ceil(Math.log10(size / gap)) + 1, 1, 17), first = Math.ceil(low / gap);
  return [0, 1, 2, 3, 4, 5].map((k) => (first + k) * gap).filter((at) => at <= high).map((at) => [at, figure(at, digits)]);
}

// The window around a trial: its bracket, or else the stretch to the best point and the trial before it.
function closeUp(search, count) {
  if (count === 0) return search.view;
  const trial = search.trials[count - 1], start = { step: 0, value: search.start_value };
  const earlier = [start, ...search.trials.slice(0, count - 1)];
  const best = earlier.reduce((a, b) => (b.value !== null && b.value < a.value ? b : a));
  const closed = trial.lower !== null && trial.upper !== null;
  const steps = [trial.step, ...(closed ? [trial.lower, trial.upper] : [best.step, earlier.at(-1).step, trial.lower ?? best.step])];
  let left = Math.min(...steps), right = Math.max(...steps);
  const margin = Math.max(0.12 * (right - left), 1e-14 * Math.abs(right)) || 1;
  const values = search.pieces.flatMap(([at, value]) => value.filter((v, k) => v !== null && at[k] >= left && at[k] <= right));
  const tried = [...earlier, trial].filter((p) => p.value !== null && p.step >= left && p.step <= right).map((p) => p.value);
  if (!values.length && !tried.length) return [[left - margin, right + margin], search.view[1]];
  const lowest = Math.min(...values, ...tried), bottom = Math.min(lowest, ...(trial.fit?.[1].filter((v) => v !== null) ?? []));
  const top = Math.max(...tried) > lowest ? Math.max(...tried) : Math.max(lowest, ...values);
  const floor = Math.max(bottom, 2 * lowest - top), depth = Math.max(top - floor, 1e-14 * Math.abs(top)) || 1;
  return [[left - margin, right + margin], [floor - 0.3 * depth, floor + 1.3 * depth]];
}

function drawChart(svg, search, count, [[left, right], [bottom, top]]) {
  const x = (step) => clamp(BOX.left + ((step - left) / (right - left)) * (BOX.right - BOX.left), -FAR, FAR);
  const y = (value) => value === null ? -FAR : clamp(BOX.bottom - ((value - bottom) / (top - bottom)) * (BOX.bottom - BOX.top), -FAR, FAR);
  const path = (points) => "M" + points.map(([step, value]) => `${x(step).toFixed(1)},${y(value).toFixed(1)}`).join("L");
  const zip = ([steps, values]) => steps.map((step, k) => [step, values[k]]);
  const box = { x: BOX.left, y: BOX.top, width: BOX.right - BOX.left, height: BOX.bottom - BOX.top };
  svg.setAttribute("viewBox", `0 0 ${WIDTH} ${HEIGHT}`);
  svg.replaceChildren();
  const inner = shape(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });

  for (const [low, high] of search.outside) {
    const from = x(low ?? -Infinity), to = x(high ?? Infinity);
    shape(inner, "rect", { class: "outside", x: from, width: to - from, y: 0, height: HEIGHT });
  }
  // Levels of P whose numbers are too long for the margin are measured from the lowest.
  const levels = ticks(bottom, top, false), relative = levels.some(([, text]) => text.length > 8);
  shape(svg, "text", { x: BOX.left, y: BOX.top - 5 }, relative ? `P above ${levels[0][1]}` : "P");
  for (const [at, text] of levels) {
    shape(inner, "path", { d: `M0,${y(at)}H${WIDTH}`, stroke: "#0002" });
    const label = relative ? figure(at - levels[0][0], 2) : text;
    shape(svg, "text", { x: BOX.left - 4, y: y(at) + 4, "text-anchor": "end" }, label);
  }
  for (const [at, text] of ticks(left, right, true)) {
    const half = 3.6 * text.length;
    shape(svg, "path", { class: "frame", d: `M${x(at)},${BOX.bottom}v4` });
    shape(svg, "text", { x: clamp(x(at), half, WIDTH - half), y: BOX.bottom + 17, "text-anchor": "middle" }, text);
  }
  shape(svg, "text", { x: (BOX.left + BOX.right) / 2, y: HEIGHT - 4, "text-anchor": "middle" }, "step θ");
  shape(svg, "rect", { class: "frame", ...box });
  for (const piece of search.pieces) shape(inner, "path", { class: "curve", d: path(zip(piece)) });
  shape(inner, "circle", { cx: x(0), cy: y(search.start_value), r: 3.5, fill: "white", stroke: "black" });

  const trial = search.trials[count - 1];
  if (trial?.fit) shape(inner, "path", { class: "fit", d: path(zip(trial.fit).filter(([, value]) => value !== null)) });
  if (trial && (trial.lower !== null || trial.upper !== null)) {
    const from = x(trial.lower ?? -Infinity), to = x(trial.upper ?? Infinity), level = BOX.bottom - 9;
    shape(inner, "path", { class: "bracket", d: `M${from},${level - 5}v10m0,-5H${to}m0,-5v10` });
  }
  if (count === search.trials.length) {
    shape(inner, "path", { class: "returned", d: `M${x(search.step)},${y(search.value)}${SHAPES.star}` });
  }
  drawTrials(svg, search.trials.slice(0, count), x, y);
}

// The newest trials are numbered first, and one that would crowd a number goes without.
function drawTrials(svg, trials, x, y) {
  const numbered = [], layer = shape(svg, "g", {});
  for (let k = trials.length - 1; k >= 0; k--) {
    const { step, value } = trials[k], across = x(step), up = y(value), kind = k === trials.length - 1 ? "now" : "past";
    const sign = across > BOX.right ? "right" : across < BOX.left ? "left"
      : value === null ? "cross" : up < BOX.top ? "up" : up > BOX.bottom ? "down" : "dot";
    const at = sign === "dot" ? [across, up]
      : [clamp(across, BOX.left + INSET, BOX.right - INSET), clamp(up, BOX.top + INSET, BOX.bottom - INSET)];
    const mark = shape(layer, "path", { class: `trial ${kind} ${sign}`, d: `M${at}${SHAPES[sign]}`, "stroke-width": sign === "cross" ? 2 : 0 });
    shape(mark, "title", {}, `trial ${k + 1}: θ = ${figure(step)}, P = ${figure(value)}`);
    layer.prepend(mark);
    if (numbered.some(([a, b]) => Math.hypot(a - at[0], b - at[1]) < 18)) continue;
    numbered.push(at);
    shape(layer, "text", { class: kind, x: at[0], y: at[1] + (at[1] > BOX.bottom - 30 ? -10 : 21), "text-anchor": "middle" }, k + 1);
  }
}

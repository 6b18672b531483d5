"use strict";
// The report's viewer. Bands, rows and columns count from 0 here, and from 1 on the page.

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const packed = JSON.parse(byId("values").textContent);
const bandCount = scene.labels.length;
const overview = packed.views[0];
const state = { view: overview, zoom: 1, band: 0, row: 0, column: 0, crop: null, turn: 0 };

const BEFORE = "#d9822b", AFTER = "#17508f", NOISE = "#c9d3df";
const FLAG_COLOURS = ["d55e00", "cc79a7", "56b4e9", "333333", "009e73", "e6c200", "999999"];
const NOISE_STEPS = 8; // in an octave of a view's code for σ, in which 128 is the band's own
const RESIDUAL_SIGMAS = 4;
const CLOSE_PIXELS = 40;

// The inverse of packing.py.
async function unpack(view) {
  const text = atob(view.values), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const raw = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = view.rows * view.columns, count = size * bandCount;
  const wholeAt = (at) => {
    const word = raw[at] + 256 * (raw[at + size] + 256 * (raw[at + 2 * size] + 256 * raw[at + 3 * size]));
    return word % 2 ? (word - 1) / 2 : word ? -word / 2 : NaN;
  };
  const after = new Float32Array(count), removed = new Float32Array(count);
  for (let band = 0; band < bandCount; band++) {
    for (let i = 0, level = 0; i < size; i++) {
      after[band * size + i] = level = (level || 0) + wholeAt(8 * band * size + i);
      removed[band * size + i] = wholeAt((8 * band + 4) * size + i);
    }
  }
  Object.assign(view, { after, removed });
  view.flags = raw.slice(8 * count, 9 * count);
  view.noise = raw.slice(9 * count);
}

function valueAt(view, band, row, column) {
  const at = (band * view.rows + row) * view.columns + column;
  const unit = packed.unit[band] / (view.fineness || 1);
  const after = packed.origin[band] + unit * view.after[at], removed = unit * view.removed[at];
  const code = view.noise[at];
  const sigma = code ? scene.sigma[band] * 2 ** ((code - 128) / NOISE_STEPS) : NaN;
  return { before: after + removed, after, removed, sigma, flags: view.flags[at] };
}

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const indices = (count) => Array.from({ length: count }, (_, index) => index);
const holds = (view, row, column) =>
  row >= view.top && row < view.top + view.rows * view.step &&
  column >= view.left && column < view.left + view.columns * view.step;

// Write a number to the nearest power of ten below `precision`.
function numberText(value, precision = Math.abs(value) / 100) {
  if (!Number.isFinite(value)) return "none";
  if (Math.abs(value) < precision / 2 || !value) return "0";
  const size = Math.floor(Math.log10(Math.abs(value)));
  const digits = clamp(size - Math.floor(Math.log10(precision)) + 1, 1, 15);
  if (size < -4 || size > 11) return value.toExponential(digits - 1);
  return String(Number(value.toPrecision(Math.max(digits, size + 1))));
}

function paint(id, colourOf) {
  const { top, left, rows, columns } = state.crop, canvas = byId(id);
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const colour = colourOf(valueAt(state.view, state.band, top + row, left + column));
      if (colour && !colour.some(Number.isNaN)) {
        image.data.set([...colour, 255], 4 * (row * columns + column));
      }
    }
  }
  Object.assign(canvas, { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  canvas.parentElement.style.maxWidth = `${(32 * columns) / rows}rem`;
}

function outline(kind, top, left, rows, columns) {
  const box = document.createElement("span"), crop = state.crop;
  box.className = kind;
  box.style.top = `${(100 * (top - crop.top)) / crop.rows}%`;
  box.style.left = `${(100 * (left - crop.left)) / crop.columns}%`;
  box.style.height = `${(100 * rows) / crop.rows}%`;
  box.style.width = `${(100 * columns) / crop.columns}%`;
  return box;
}

function drawImages(row, column) {
  const { view, band, crop } = state, levels = [];
  for (let r = 0; r < crop.rows; r++) {
    for (let c = 0; c < crop.columns; c++) {
      levels.push(valueAt(view, band, crop.top + r, crop.left + c).after);
    }
  }
  const sorted = Float64Array.from(levels.filter(Number.isFinite)).sort();
  const [low, high] = [0.01, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
  const grey = (value) => Array(3).fill((255 * (value - low)) / (high - low || packed.unit[band]));
  const reach = RESIDUAL_SIGMAS * (scene.sigma[band] || scene.removed[band]);
  paint("before", (value) => grey(value.before));
  paint("after", (value) => grey(value.after));
  paint("residual", ({ removed }) => {
    const share = clamp(removed / (reach || 1), -1, 1);
    const end = share > 0 ? [165, 15, 40] : [20, 80, 160];
    return end.map((level) => 247 + Math.abs(share) * (level - 247));
  });
  paint("flags", ({ flags }) => {
    const hex = flags ? FLAG_COLOURS[Math.log2(flags & -flags) % FLAG_COLOURS.length] : "f7f7f7";
    return [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16));
  });
  for (const frame of document.querySelectorAll(".frame")) {
    const windows = packed.views.slice(1).filter(() => view === overview);
    const boxes = windows.map((w) => [w.top, w.left, w.rows, w.columns].map((n) => n / view.step));
    frame.replaceChildren(
      frame.querySelector("canvas"),
      ...boxes.map((box) => outline("window", ...box)),
      outline("cursor", row, column, 1, 1),
    );
  }
  const span = (start, first, count) =>
    `${start + first * view.step + 1} to ${start + (first + count - 1) * view.step + 1}`;
  const ends = [low, high].map((end) => numberText(end, (high - low) / 100 || packed.unit[band]));
  byId("caption").textContent =
    `Rows ${span(view.top, crop.top, crop.rows)}, ` +
    `columns ${span(view.left, crop.left, crop.columns)}` +
    (view.step > 1 ? `; one row and column in ${view.step}. Click a box for its full size. ` : ". ") +
    (sorted.length ? `Black to white is ${ends.join(" to ")}. ` : "") +
    (reach ? `Blue to red is ±${numberText(reach)}.` : "Nothing was removed from this band.");
}

function svg(parent, name, attributes, text) {
  const element = document.createElementNS(parent.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

// An axis over `values`, from the pixel `start` to the pixel `end`, with about `count` round ticks.
function axis(values, start, end, count) {
  const finite = values.filter(Number.isFinite);
  let low = finite.reduce((a, b) => Math.min(a, b), finite[0] ?? 0);
  let high = finite.reduce((a, b) => Math.max(a, b), low);
  if (high === low) [low, high] = [-1, 1].map((side) => low + side * (Math.abs(low) / 10 || 1));
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= count);
  const ticks = indices(count + 2).map((index) => (Math.ceil(low / step) + index) * step);
  return {
    at: (value) => start + ((value - low) / (high - low)) * (end - start),
    ticks: ticks.filter((tick) => tick <= high).map((tick) => [tick, numberText(tick, step)]),
  };
}

// An axis of logarithms, for positive values over a wide range.
function logAxis(values, start, end) {
  const logs = values.filter(Number.isFinite).map(Math.log10), linear = axis(logs, start, end, 5);
  const [low, high] = [Math.ceil(Math.min(...logs)), Math.floor(Math.max(...logs))];
  const powers = indices(high - low + 1).filter((index) => index % Math.ceil((high - low) / 5) === 0);
  return {
    at: (value) => linear.at(Math.log10(value)),
    ticks: powers.map((index) => 10 ** (low + index)).map((tick) => [tick, numberText(tick)]),
  };
}

// Split a curve into runs of indices, at missing values and at `breaks`.
function runs(values, breaks) {
  const found = [[]];
  values.forEach((value, index) => {
    if (!Number.isFinite(value) || breaks.includes(index)) found.push([]);
    if (Number.isFinite(value)) found.at(-1).push(index);
  });
  return found.filter((run) => run.length);
}

// `curves` are [colour, values]. `noise` is shaded on both sides of zero. `chosen` is an index.
function chart(id, { xs, label, curves, breaks = [], noise = [], chosen, onPick, log }) {
  const root = byId(id), { width, height } = root.getBoundingClientRect();
  const values = [...curves.flatMap((curve) => curve[1]), ...noise, ...noise.map((v) => -v)];
  const y = (log ? logAxis : axis)(values, height - 42, 10, 5);
  const left = Math.max(52, 12 + 7 * Math.max(...y.ticks.map((tick) => tick[1].length)));
  const x = axis(xs, left + 4, width - 18, Math.max(3, Math.floor(width / 70)));
  const point = (index, value) => `${x.at(xs[index]).toFixed(1)},${y.at(value).toFixed(1)}`;
  root.replaceChildren();
  for (const run of runs(noise, breaks)) {
    const sides = [1, -1].map((side) => run.map((index) => point(index, side * noise[index])));
    const points = [...sides[0], ...sides[1].reverse()].join(" ");
    svg(root, "polygon", { points, fill: NOISE, stroke: NOISE });
  }
  for (const [tick, text] of y.ticks) {
    svg(root, "path", { class: "grid", d: `M${left},${y.at(tick)}H${width}` });
    svg(root, "text", { x: left - 5, y: y.at(tick) + 4, "text-anchor": "end" }, text);
  }
  for (const [tick, text] of x.ticks) svg(root, "text", { x: x.at(tick), y: height - 22 }, text);
  svg(root, "text", { x: (left + width) / 2, y: height - 4 }, label);
  if (chosen !== undefined) {
    svg(root, "path", { class: "chosen", d: `M${x.at(xs[chosen])},4V${height - 36}` });
  }
  for (const [stroke, ys] of curves) {
    for (const run of runs(ys, breaks)) {
      // A lone point is drawn twice, so that its round ends show as a dot.
      const points = [run[0], ...run].map((index) => point(index, ys[index])).join(" ");
      svg(root, "polyline", { points, stroke, "stroke-width": run.length > 1 ? 1.4 : 4 });
    }
  }
  root.onclick = (event) => {
    const gaps = xs.map((at) => Math.abs(x.at(at) + root.getBoundingClientRect().x - event.clientX));
    onPick?.(gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0));
  };
}

function drawCharts(row, column) {
  const { view, band } = state;
  const spectrum = indices(bandCount).map((index) => valueAt(view, index, row, column));
  const pair = (values) => [[BEFORE, values.map((v) => v.before)], [AFTER, values.map((v) => v.after)]];
  const spectral = {
    xs: scene.positions, label: scene.axis, breaks: scene.breaks, chosen: band,
    onPick: (picked) => show({ band: picked }),
  };
  // Bands that were left as they are may hold anything, and would flatten the rest.
  const shown = spectrum.map((v, index) => (scene.removed[index] || index === band ? v : {}));
  chart("spectrum", { ...spectral, curves: pair(shown) });
  chart("difference", {
    ...spectral, curves: [["#1d2430", shown.map((v) => v.removed)]], noise: shown.map((v) => v.sigma),
  });
  const known = (values) => values.map((value) => value || NaN);
  const levels = [...scene.removed, ...scene.sigma].filter(Boolean);
  chart("noise", {
    ...spectral, curves: [[BEFORE, known(scene.removed)], [AFTER, known(scene.sigma)]],
    log: Math.max(...levels) > 100 * Math.min(...levels),
  });
  ["Row", "Column"].forEach((label, side) => {
    const lines = packed.lines[side], all = indices(lines.columns);
    chart(`${label.toLowerCase()}-means`, {
      xs: all.map((index) => index * lines.step + 1),
      label: label + (lines.step > 1 ? ` (one in ${lines.step})` : ""),
      curves: pair(all.map((index) => valueAt(lines, band, 0, index))),
    });
  });
  const value = spectrum[band];
  const precision = Math.max(packed.unit[band], scene.sigma[band] / 100);
  const flags = Object.entries(scene.meanings).filter(([bit]) => value.flags & bit);
  for (const name of ["before", "after", "removed"]) {
    byId(`value-${name}`).textContent = numberText(value[name], precision);
  }
  byId("value-sigma").textContent = numberText(value.sigma, value.sigma / 10);
  byId("value-flags").textContent = flags.map((flag) => flag[1]).join("; ") || "none";
}

// Change the state, and draw it. A click keeps the crop, so that the picture does not move away.
async function show(changes, keepCrop = false) {
  const turn = ++state.turn, { view } = Object.assign(state, changes);
  byId("viewer").ariaBusy = "true";
  await Promise.all([view, ...packed.lines].map((part) => (part.ready ??= unpack(part))));
  if (turn !== state.turn) return;
  state.band = clamp(state.band, 0, bandCount - 1);
  const row = clamp(Math.round((state.row - view.top) / view.step), 0, view.rows - 1);
  const column = clamp(Math.round((state.column - view.left) / view.step), 0, view.columns - 1);
  Object.assign(state, { row: view.top + row * view.step, column: view.left + column * view.step });
  if (!keepCrop) {
    const side = Math.max(4, Math.ceil(Math.max(view.rows, view.columns) / state.zoom));
    const rows = Math.min(side, view.rows), columns = Math.min(side, view.columns);
    const top = clamp(row - (rows >> 1), 0, view.rows - rows);
    state.crop = { top, left: clamp(column - (columns >> 1), 0, view.columns - columns), rows, columns };
  }
  byId("band").value = byId("slider").value = state.band;
  byId("view").value = packed.views.indexOf(view);
  byId("zoom").value = state.zoom;
  byId("row").value = state.row + 1;
  byId("column").value = state.column + 1;
  drawImages(row, column);
  drawCharts(row, column);
  byId("viewer").ariaBusy = "false";
}

// The full-size view in which a pixel lies nearest the middle, or else the overview.
function viewOf(row, column) {
  const offset = (v) => Math.hypot(v.top + v.rows / 2 - row, v.left + v.columns / 2 - column);
  const found = packed.views.filter((view) => view.step === 1 && holds(view, row, column));
  return found.sort((a, b) => offset(a) - offset(b))[0] ?? overview;
}

function jump(band, row, column) {
  const view = viewOf(row, column), side = view.step > 1 ? 1 : Math.max(view.rows, view.columns);
  const zoom = 2 ** clamp(Math.floor(Math.log2(side / CLOSE_PIXELS)), 0, 5);
  show({ view, zoom, band, row, column });
}

function start() {
  const option = (id, text, value) => byId(id).add(new Option(text, value));
  scene.labels.forEach((label, band) => option("band", label, band));
  packed.views.forEach(({ top, left, step }, index) => {
    const whole = step > 1 ? "Overview" : "Whole scene";
    option("view", index ? `From row ${top + 1}, column ${left + 1}` : whole, index);
  });
  for (const power of indices(6)) option("zoom", `${2 ** power}×`, 2 ** power);
  for (const key of document.querySelectorAll("[data-flag]")) {
    key.style.setProperty("--key", `#${FLAG_COLOURS[Math.log2(key.dataset.flag) % FLAG_COLOURS.length]}`);
  }
  byId("slider").max = bandCount - 1;
  byId("band").oninput = byId("slider").oninput = (event) => show({ band: +event.target.value }, true);
  byId("zoom").oninput = (event) => show({ zoom: +event.target.value });
  byId("view").oninput = (event) => {
    const view = packed.views[event.target.value];
    const middle = { row: view.top + (view.rows >> 1), column: view.left + (view.columns >> 1) };
    show({ view, zoom: 1, ...(view === overview ? {} : middle) });
  };
  byId("row").onchange = byId("column").onchange = () => {
    const [row, column] = ["row", "column"].map((id) => Math.round(byId(id).value) - 1);
    show({ view: viewOf(row, column), row, column });
  };
  for (const canvas of document.querySelectorAll("canvas")) {
    canvas.onclick = (event) => {
      const box = canvas.getBoundingClientRect(), { view, crop } = state;
      const down = crop.top + Math.floor(((event.clientY - box.y) / box.height) * crop.rows);
      const across = crop.left + Math.floor(((event.clientX - box.x) / box.width) * crop.columns);
      const row = view.top + down * view.step, column = view.left + across * view.step;
      if (view.step > 1 && viewOf(row, column) !== view) jump(state.band, row, column);
      else show({ row, column }, true);
    };
  }
  for (const link of document.querySelectorAll("[data-place]")) {
    link.onclick = () => jump(...link.dataset.place.split(",").map(Number));
  }
  for (const link of document.querySelectorAll("[data-band]")) {
    link.onclick = () => show({ band: link.dataset.band - 1 });
  }
  addEventListener("resize", () => show({}, Boolean(state.crop)));
  document.body.classList.add("scripted");
  const [band, row, column] = scene.start;
  show({ band, row, column });
}

if (typeof DecompressionStream !== "undefined") start();

// The settings: sliders, their boxes, and the address's fragment.

const AXIS = "~axis"; // no parameter can have this name
const byId = id => document.getElementById(id);
const settings = {values: data.sliders.map(s => s.value), axis: 0};
const notice = text => { byId("notice").textContent = text; };
let changed = () => {};

function allows({low, high, ends}, value) {
  const above = low === null || (ends[0] === "[" ? value >= low : value > low);
  return above && (high === null || (ends[1] === "]" ? value <= high : value < high));
}

// 0.03, 0,03, 3% or 3e-2, as on the command line. Anything else is NaN: no character is dropped.
function parse(text) {
  if (/^\s*[-+]?[1-9]\d{0,2},000\s*$/.test(text)) return NaN; // the comma may part thousands
  const found = /^([-+]?(?:\d+\.?\d*|\.\d+))(?:e([-+]?\d+))?\s*(%?)$/i.exec(text.trim().replace("−", "-").replace(",", "."));
  return found ? Number(`${found[1]}e${Number(found[2] ?? 0) - (found[3] ? 2 : 0)}`) : NaN;
}

// Take the value if it is allowed. Gives what the user should be told, if anything.
function set(k, value, typing = false) {
  const s = data.sliders[k], {low, high, ends} = s.allowed ?? {low: s.min, high: s.max, ends: "[]"};
  let told = "";
  if (!Number.isFinite(value) || (s.allowed && !allows(s.allowed, value))) {
    const span = `${ends[0]}${format(low ?? -Infinity)}; ${format(high ?? Infinity)}${ends[1]}`;
    told = say("range", s.label, span, format(settings.values[k], 9));
  } else if (s.values) {
    settings.values[k] = s.values.reduce((a, b) => Math.abs(b - value) < Math.abs(a - value) ? b : a);
    const off = Math.abs(settings.values[k] - value) > 1e-9 * (s.max - s.min);
    if (off) told = say("snapped", s.label, format(value, 9), format(settings.values[k], 9));
  } else {
    settings.values[k] = value;
  }
  const now = settings.values[k], slider = byId(`slider-${k}`);
  Object.assign(slider, {min: Math.min(s.min, now), max: Math.max(s.max, now), value: now});
  if (!typing) byId(`box-${k}`).value = now;
  return told;
}

// A hundredth or a thousandth of the slider's span, as a power of ten.
const unit = (s, parts) => 10 ** Math.round(Math.log10((s.max - s.min) / parts));
const rounded = (value, step) => Number((Math.round(value / step) * step).toPrecision(12));

function stepped(k, steps) {
  const s = data.sliders[k], now = settings.values[k];
  if (s.values) return s.values[Math.max(0, Math.min(s.values.length - 1, s.values.indexOf(now) + steps))];
  const next = Number((now + steps * unit(s, 100)).toFixed(Math.max(0, 8 - Math.log10(unit(s, 100)))));
  return Math.max(Math.min(s.min, now), Math.min(Math.max(s.max, now), next));
}

data.sliders.forEach((s, k) => {
  const slider = byId(`slider-${k}`), box = byId(`box-${k}`);
  let before = null; // the value when typing began
  const move = value => { before = null; set(k, value); notice(""); changed(); };
  slider.addEventListener("input", event => {
    const value = slider.valueAsNumber, dragged = event.isTrusted && !s.values;
    move(dragged ? Math.max(slider.min, Math.min(slider.max, rounded(value, unit(s, 1000)))) : value);
  });
  for (const input of [slider, box]) input.addEventListener("keydown", event => {
    const across = input === slider ? {ArrowRight: 1, ArrowLeft: -1} : {};
    const steps = {ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10, ...across}[event.key];
    if (steps) { event.preventDefault(); move(stepped(k, steps)); }
  });
  // The charts follow the typing. The first digits of a refused entry must leave no trace.
  function enter(typing) {
    before ??= settings.values[k];
    settings.values[k] = before;
    const told = set(k, parse(box.value), typing);
    notice(typing ? "" : told);
    if (!typing) before = null;
    changed();
  }
  box.addEventListener("input", () => enter(true));
  box.addEventListener("change", () => enter(false));
  box.addEventListener("blur", () => { before = null; });
});

function readFragment() {
  data.sliders.forEach((s, k) => set(k, s.value));
  settings.axis = 0;
  const told = [...new URLSearchParams(location.hash.slice(1))].map(([key, text]) => {
    const name = key === AXIS ? text : key, k = data.sliders.findIndex(s => s.name === name);
    if (k < 0) return say("unknown", name);
    if (key !== AXIS) return set(k, parse(text));
    settings.axis = k;
    return "";
  });
  byId("axis").value = settings.axis;
  notice(told.join(" ").trim());
}

// Browsers allow about 100 changes of address in 30 seconds. Beyond half that, wait for a pause.
let writes = [], pending;
function writeFragment(paused = false) {
  clearTimeout(pending);
  writes = writes.filter(time => performance.now() - time < 30_000);
  if (writes.length >= 50 && !paused) { pending = setTimeout(writeFragment, 600, true); return; }
  const pairs = data.sliders.flatMap((s, k) => settings.values[k] === s.value ? [] : [[s.name, settings.values[k]]]);
  if (settings.axis) pairs.push([AXIS, data.sliders[settings.axis].name]);
  writes.push(performance.now());
  history.replaceState(null, "", `#${new URLSearchParams(pairs)}`);
}

function startControls(redraw) {
  changed = () => { redraw(); writeFragment(); };
  byId("axis").addEventListener("change", event => { settings.axis = Number(event.target.value); changed(); });
  byId("reset").addEventListener("click", () => { data.sliders.forEach((s, k) => set(k, s.value)); notice(""); changed(); });
  addEventListener("hashchange", () => { readFragment(); redraw(); });
  const narrow = matchMedia("(max-width: 54.99rem)");
  narrow.addEventListener("change", () => { byId("others").open = !narrow.matches; });
  byId("others").open = !narrow.matches;
  readFragment();
  redraw();
}

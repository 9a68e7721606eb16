// Showing the results: the verdict, the charts, the table and the downloads.

const SWEPT = 101;
const short = name => data.labels[name].replace(/ \(.*\)$/, "");
const looks = legends => legends.map((legend, k) => ({legend: legends.length > 1 && legend, colour: k, dash: k}));
const timeAxis = data.unit[0].toUpperCase() + data.unit.slice(1);
const calendar = result => (result.times ?? []).map(time => data.startYear + time);
const column = (result, name) => result.path?.[data.reported.indexOf(name)] ?? [];
const sweptNames = [data.reported[0], ...data.objectives.slice(0, 5)];
const summaryNames = [...data.reported, ...data.objectives, "rate"];
const summary = result => result.status ? summaryNames.map(() => NaN)
  : [...(result.steady ?? data.reported.map(() => NaN)), ...result.objectives, result.rate];
let results = [], sweep = {};

function verdict(result) {
  if (result.status) return [true, say("failed", result.status)];
  const {rate, steady, warnings} = result, notes = [...warnings, ...(result.optimality === "local" ? [say("local")] : [])];
  if (data.finite) return [warnings.length > 0, ...notes];
  const half = format(-Math.LN2 / rate, 3);
  const motion = !steady ? say("restless") : rate > 0 ? say("unstable", format(rate, 3)) : rate === 0 ? say("neutral")
    : rate === -Infinity ? say("reached") : say("stable", data.yearly ? say("years", half) : half);
  return [warnings.length > 0 || !steady || rate > 0, motion, ...notes];
}

function paragraphs(parent, texts) {
  if (parent.textContent === texts.join("")) return; // or a screen reader would say it again
  parent.replaceChildren();
  for (const text of texts) element(parent, "p", text);
}

function swept() {
  const {axis, values} = settings, s = data.sliders[axis];
  const [low, high] = [Math.min(s.min, values[axis]), Math.max(s.max, values[axis])];
  const x = s.values ?? Array.from({length: SWEPT}, (_, k) => Number((low + (high - low) * k / (SWEPT - 1)).toPrecision(12)));
  return {slider: s, x, cells: x.map(value => engines[main](values.map((old, k) => k === axis ? value : old), false))};
}

// Near a pole a few values would flatten all the others.
function withoutPoles(values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b), cut = Math.floor(sorted.length / 10);
  const low = sorted[cut], high = sorted.at(-1 - cut);
  return sorted.filter(value => value >= low - 2 * (high - low) && value <= high + 2 * (high - low));
}

// The place of the least loss; -1 if the values are no objective's, or are all alike.
function bestCell(values, sign) {
  const losses = values.map(value => sign * value), known = losses.filter(loss => !Number.isNaN(loss));
  const least = Math.min(...known), spread = Math.max(...known) - least;
  return Number.isFinite(least) && spread > SAME * Math.abs(least) ? losses.indexOf(least) : -1;
}

function showCharts(charts) {
  const now = results[main], x = calendar(now), rows = sweep.cells.map(summary);
  data.panels.forEach(({names}, k) => charts.paths[k].show({x, lines: names.map(name => column(now, name)), axis: timeAxis}));
  sweptNames.forEach((name, k) => {
    const place = summaryNames.indexOf(name), values = rows.map(row => row[place]);
    const part = unstable => values.map((value, j) => sweep.cells[j].rate > 0 === unstable ? value : NaN);
    const dot = [settings.values[settings.axis], summary(now)[place]];
    const best = bestCell(values, data.signs[data.objectives.indexOf(name)]);
    const star = best < 0 ? {} : {star: [sweep.x[best], values[best]], note: say("best", sweep.slider.name, format(sweep.x[best]))};
    charts.sweep[k].show({x: sweep.x, lines: [part(false), part(true)], fit: withoutPoles(values), dot, axis: sweep.slider.label, ...star});
  });
  const settling = results.filter((result, k) => k === main || result.rate <= 0);
  for (const [name, chart] of charts.scenarios) chart.show({
    x: calendar(results.find(result => result.times) ?? now),
    lines: results.map(result => column(result, name)),
    fit: (name === data.reported[0] ? settling : results).flatMap(result => column(result, name)),
    axis: timeAxis,
  });
}

function showTable() {
  const columns = results.map(summary);
  byId("summary").querySelectorAll("tbody tr, tfoot tr").forEach((row, k) => columns.forEach((values, j) => {
    const cell = row.cells[j + 1] ?? row.insertCell();
    cell.textContent = format(values[k]);
    cell.dataset.value = values[k];
  }));
  paragraphs(byId("remarks"), results.flatMap((result, k) => {
    const [doubtful, ...texts] = verdict(result);
    return doubtful && k !== main ? `${data.models[k].title}: ${texts.join(" ")}` : [];
  }));
}

function download(name, rows) {
  const text = value => `"${value.replace(/^[-=+@\t\r]/, "'$&").replaceAll('"', '""')}"`; // never a formula
  const cell = value => typeof value === "string" ? (/^\w*$/.test(value) ? value : text(value))
    : Number.isNaN(value) ? "" : String(value).replace("Infinity", "inf");
  const file = new Blob([rows.map(row => row.map(cell).join(",") + "\n").join("")], {type: "text/csv"});
  Object.assign(document.createElement("a"), {href: URL.createObjectURL(file), download: `${name}.csv`}).click();
}

const withStatus = result => [...summary(result), result.status ?? "ok"];
const tables = {
  path: () => [["time", ...data.reported], ...(results[main].times ?? []).map((time, k) => [time, ...results[main].path.map(c => c[k])])],
  sweep: () => {
    const {name} = sweep.slider, others = row => row.filter((_, k) => k !== data.reported.indexOf(name));
    const first = name === "rate" || name === "status" ? `parameter_${name}` : name;
    return [[first, ...others(summaryNames), "status"], ...sweep.cells.map((cell, k) => [sweep.x[k], ...others(withStatus(cell))])];
  },
  summary: () => [["scenario", ...summaryNames, "status"], ...results.map((result, k) => [data.models?.[k].scenario ?? "", ...withStatus(result)])],
};

function start() {
  const steadyTitle = name => data.objectives.includes(name) ? data.labels[name] : say(data.finite ? "final" : "steady", data.labels[name]);
  const titles = (data.models ?? []).map(model => model.title);
  const charts = {
    paths: data.panels.map(({title, names}) => new Chart(byId("paths"), title, looks(names.map(short)))),
    sweep: sweptNames.map(name => new Chart(byId("sweep"), steadyTitle(name), [0, 1].map(
      k => ({colour: k, dash: k, marked: Boolean(data.cells)})))),
    scenarios: (engines.length > 1 ? ["debt", "mean_private"] : []).map(
      name => [name, new Chart(byId("scenarios"), data.labels[name], looks(titles))]),
  };
  for (const name in tables) byId(`save-${name}`).addEventListener("click", () => download(name, tables[name]()));
  startControls(() => {
    results = engines.map(engine => engine(settings.values, true));
    sweep = swept();
    const [doubtful, ...texts] = verdict(results[main]);
    byId("status").classList.toggle("warning", doubtful);
    paragraphs(byId("status"), texts);
    byId("dashed").hidden = !sweep.cells.some(cell => cell.rate > 0);
    showTable();
    showCharts(charts);
  });
}

if (agreesWithSolver()) start(); else document.querySelector("main").textContent = say("mismatch");

// Where results come from. An engine takes the sliders' values, and whether the path is wanted.
// It gives {status} if there is no result, and else {steady, rate, objectives, times, path, warnings}.
// The equations are not here: `formulas` is generated from sympy.

const FAR = 25; // a path is followed for this many e-foldings, as in the solver
const SAME = 1e-9; // the page agrees with the solver; relative above 1, absolute below

const format = (value, digits = 4) => {
  if (value === null || Number.isNaN(value)) return "–";
  if (Math.abs(value) < 1e-12) return "0";
  const near = Number(value.toPrecision(digits)), plain = Math.abs(near) >= 1e-4 && Math.abs(near) < 1e7;
  const text = (plain ? String(near) : near.toExponential()).replace("Infinity", "∞");
  return text.replace(/^-/, "−").replace(".", document.documentElement.lang === "es" ? "," : ".");
};
const say = (key, ...values) => data.words[key].replace(/\{\}/g, () => values.shift());

function closedForm(code, model) {
  const tolerance = data.tolerances;
  const times = data.models[data.main].reference.times;
  const columns = data.reported.map(name => model.reported.indexOf(name));
  const report = v => { const row = code.report(v); return columns.map(k => row[k]); };
  const at = (v, time) => { v[model.time] = time; code.follow(v); code.choose(v); return v; };

  function objectives(v, rate, speed, discount) {
    const bends = code.bends(v), finite = 2 * rate < discount || Math.abs(speed) <= tolerance.growing;
    const endless = bend => Math.abs(bend * speed) > tolerance.growing ? bend * Infinity : NaN;
    return code.losses(v).map((loss, k) => model.signs[k] * (finite ? loss : endless(bends[k])));
  }

  function steadyState(v, state) {
    v[model.state] = state;
    code.choose(v);
    return report(v).map((value, k) => model.timed.includes(data.reported[k]) ? NaN : value);
  }

  function brokenAssumptions(v, last) {
    const slacks = [...times, last].map(time => code.slacks(at(v, time)));
    return data.assumptions.flatMap((text, k) => {
      const first = slacks.findIndex(row => row[k] < -tolerance.slack);
      if (first < 0) return [];
      return first < times.length ? say("from", text, data.unit, format(times[first])) : say("late", text);
    });
  }

  return (values, withPath) => {
    const v = [...values];
    code.prepare(v);
    const unmet = code.met(v).indexOf(false);
    if (unmet >= 0) return {status: model.requirements[unmet]};
    const [exact, speed, start, steady, discount] = code.motion(v);
    const neutral = Math.abs(exact) < tolerance.neutral * discount, rate = neutral ? 0 : exact;
    const slow = model.myopic || 2 * rate < discount * (1 - tolerance.rate);
    if (code.proper(v).includes(false) || !Number.isFinite(rate + speed) || !slow) return {status: say("improper")};
    const last = FAR / (Math.abs(rate) || discount);
    const [near, far] = [0, last].map(time => at([...v], time));
    const beyond = code.poles(far);
    const pole = code.poles(near).findIndex(
      (e, k) => Math.min(e, beyond[k]) <= tolerance.pole && Math.max(e, beyond[k]) >= -tolerance.pole);
    if (pole >= 0) return {status: model.poles[pole]};
    if (![near, far].flatMap(code.curvatures).every(bend => bend > 0)) return {status: say("improper")};
    const drifts = neutral && Math.abs(speed) > tolerance.neutral * discount * (1 + Math.abs(start));
    const result = {
      rate,
      objectives: objectives(v, rate, speed, discount),
      steady: drifts ? null : steadyState(v, neutral ? start : steady),
    };
    if (!withPath) return result;
    const rows = times.map(time => report(at(v, time)));
    const path = columns.map((_, k) => rows.map(row => row[k]));
    return {...result, times, path, warnings: brokenAssumptions(v, last)};
  };
}

const numbers = list => list.map(value => value === null ? NaN : Number(value));
const revived = cell => cell.status ? cell : {
  ...cell,
  rate: cell.rate === null ? NaN : Number(cell.rate),
  objectives: numbers(cell.objectives),
  path: cell.path.map(numbers),
  steady: data.finite ? numbers(cell.path.map(column => column.at(-1))) : cell.steady && numbers(cell.steady),
};

function solvedGrid(values) {
  const index = data.sliders.reduce((k, s, j) => k * s.values.length + s.values.indexOf(values[j]), 0);
  return revived(data.cells[index]);
}

const engines = data.cells ? [solvedGrid] : formulas.map((code, k) => closedForm(code, data.models[k]));
const main = data.main ?? 0;

// Whether the formulas give, in this browser, what the verified solver gave at the first values.
function agreesWithSolver() {
  return (data.models ?? []).every((model, k) => {
    const ours = engines[k](data.sliders.map(s => s.value), true), theirs = revived(model.reference);
    if (theirs.status || ours.status) return Boolean(ours.status);
    const first = data.reported.map(name => theirs.path[model.reported.indexOf(name)][0]);
    const wanted = [theirs.rate, ...theirs.objectives, ...first];
    return [ours.rate, ...ours.objectives, ...ours.path.map(column => column[0])].every(
      (value, j) => Number.isNaN(value) || value === wanted[j] || Math.abs(value - wanted[j]) <= SAME * Math.max(1, Math.abs(value)));
  });
}

// Line charts, drawn by BokehJS. It gets numbers only: all words are plain text in the page.

const DASHES = [[], [7, 4], [2, 3], [9, 3, 2, 3]];

// Bokeh asks the style sheet about every stroke and label, which takes half of each redraw.
// This page styles none of them there. Where Bokeh has no such hook, this changes nothing.
Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = () => "";

function element(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, className}));
}

// Keep the axis while the data fill a fair part of it, so that the eye sees the line move.
function refit(range, values) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return;
  const low = Math.min(...finite), high = Math.max(...finite);
  const span = high - low > 1e-9 * (1 + Math.abs(high)) ? high - low : 0.1 * (Math.abs(high) > 1e-9 ? Math.abs(high) : 1);
  if (low >= range.start && high <= range.end && span > (range.end - range.start) / 4) return;
  range.setv({start: low - span / 6, end: high + span / 6});
}

class Chart {
  // `lines` holds each line's {legend, colour, dash}, by their numbers, and whether its points are `marked`.
  constructor(parent, title, lines) {
    const figure = element(parent, "figure");
    element(figure, "figcaption", title);
    const area = element(figure, "div", "", "plot");
    area.setAttribute("role", "img");
    area.setAttribute("aria-label", title);
    this.axis = element(figure, "div", "", "axis");
    this.note = element(figure, "div", "", "axis best");
    const legend = element(figure, "div", "", "legend");
    this.x = new Bokeh.Range1d({start: 0, end: 1});
    this.y = new Bokeh.Range1d({start: 1e99, end: 2e99});
    const plot = Bokeh.Plotting.figure({
      x_range: this.x, y_range: this.y, tools: [], toolbar_location: null, sizing_mode: "stretch_both",
      min_border_left: 58, min_border_right: 14, min_border_bottom: 26, outline_line_color: null,
    });
    for (const axis of [...plot.below, ...plot.left]) {
      axis.formatter.doFormat = ticks => ticks.map(tick => format(tick, 9));
      axis.ticker.desired_num_ticks = 4;
      axis.minor_tick_line_color = null;
    }
    this.sources = lines.map(({legend: words, colour, dash, marked}) => {
      const source = new Bokeh.ColumnDataSource({data: {x: [], y: []}});
      const look = {source, line_color: data.colours[colour], line_dash: DASHES[dash], line_width: 2};
      plot.line({field: "x"}, {field: "y"}, look);
      if (marked) plot.scatter({field: "x"}, {field: "y"}, {source, size: 4, color: look.line_color});
      if (words) {
        const entry = element(legend, "span");
        const pen = Object.assign(element(entry, "canvas"), {width: 26, height: 8}).getContext("2d");
        Object.assign(pen, {strokeStyle: look.line_color, lineWidth: 2}).setLineDash(look.line_dash);
        pen.stroke(new Path2D("M0 4H26"));
        entry.append(words);
      }
      return source;
    });
    this.star = new Bokeh.ColumnDataSource({data: {x: [], y: []}});
    plot.scatter({field: "x"}, {field: "y"}, {source: this.star, marker: "star", size: 15, color: data.colours[1]});
    this.dot = new Bokeh.ColumnDataSource({data: {x: [], y: []}});
    plot.scatter({field: "x"}, {field: "y"}, {source: this.dot, size: 9, color: "black"});
    Bokeh.Plotting.show(plot, area);
    // A chart that is out of sight is drawn when it comes into view, or once the sliders rest.
    new IntersectionObserver(entries => {
      this.seen = entries.at(-1).isIntersecting;
      if (this.seen) this.flush();
    }).observe(area);
  }

  // `fit` holds the values that must be in view, `dot` the marked point, and `star` the best one, which `note` names.
  show(wanted) {
    this.wanted = wanted;
    clearTimeout(this.timer);
    if (this.seen) this.flush(); else this.timer = setTimeout(() => this.flush(), 1000);
  }

  flush() {
    if (!this.wanted) return;
    const {x, lines, fit = lines.flat(), dot = [NaN, NaN], star = [NaN, NaN], note = "", axis} = this.wanted;
    this.wanted = null;
    if (this.axis.textContent !== axis) this.axis.textContent = axis;
    if (this.note.textContent !== note) this.note.textContent = note;
    const margin = (x.at(-1) - x[0]) / 50 || 1;
    if (x.length) this.x.setv({start: x[0] - margin, end: x.at(-1) + margin});
    refit(this.y, [...fit, dot[1], star[1]]);
    const put = (source, x, y) => {
      const old = source.data, same = (a, b) => a.length === b.length && a.every((e, k) => Object.is(e, b[k]));
      if (!same(old.x, x) || !same(old.y, y)) source.data = {x, y};
    };
    const drawable = value => Number.isFinite(value) ? value : NaN;
    this.sources.forEach((source, k) => put(source, lines[k]?.length ? x : [], (lines[k] ?? []).map(drawable)));
    put(this.star, [star[0]], [star[1]]);
    put(this.dot, [dot[0]], [drawable(dot[1])]);
  }
}

// One chart in SVG, drawn at the size at which it is shown. It knows nothing of queues.
// A pointer or the arrow keys move a cursor along it, and the line below reads the values out.
calculator.Plot = (() => {
  const { element, number, tidy } = calculator.text;
  const HEIGHT = 210, TOP = 10, BOTTOM = 40, RIGHT = 16, LETTER_WIDTH = 7;
  const svg = (tag, ...rest) => element(`svg:${tag}`, ...rest);

  // About `count` round numbers from low to high.
  function ticks(low, high, count, leastStep = 0) {
    const rough = Math.max((high - low) / count, leastStep), power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * (1 - 1e-9)), first = Math.ceil(low / step - 1e-9);
    return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => tidy((first + i) * step) || 0);
  }

  return class Plot {
    static ticks = ticks;

    constructor(name) {
      this.title = element("h3");
      this.picture = svg("svg", { height: HEIGHT, "aria-hidden": true });
      this.slider = element("input", { type: "range", min: 0, autocomplete: "off" });
      this.frame = element("div", { class: "calc-frame" }, this.picture, this.slider);
      this.readout = element("p", { class: "calc-readout" });
      this.note = element("p", { class: "calc-note" });
      this.root = element("div", { class: "calc-chart", "data-chart": name }, this.title, this.frame, this.readout, this.note);
      this.slider.oninput = () => this.pointAt(+this.slider.value);
      this.frame.onpointerdown = this.frame.onpointermove = ({ clientX }) =>
        this.pointAt(this.nearest(clientX - this.frame.getBoundingClientRect().left));
    }

    nearest(pixel) {
      const distances = this.chart.xs.map((x) => Math.abs(this.toX(x) - pixel));
      return distances.indexOf(Math.min(...distances));
    }

    pointAt(i) {
      const { xs, describe } = this.chart, x = this.toX(xs[i]);
      this.cursor.setAttribute("d", `M${x} ${TOP}V${HEIGHT - BOTTOM}`);
      this.slider.value = i;
      this.slider.setAttribute("aria-valuetext", (this.readout.textContent = describe(i)));
    }

    // Each of the `series` has an `index`, `ys` to go with `xs` (NaN for none), and perhaps a `dot`.
    // With no series, only the title and the note are shown.
    set(chart) {
      this.chart = chart;
      this.title.textContent = chart.title;
      this.note.textContent = chart.note ?? "";
      this.frame.hidden = this.readout.hidden = !chart.series;
      this.slider.setAttribute("aria-label", `Read the chart: ${chart.title}`);
      this.draw();
    }

    draw() {
      const { xs, series, xTitle, yTitle, xSuffix = "", ySuffix = "", isCount, start, yMost } = this.chart;
      if (!series) return;
      const width = this.frame.clientWidth, floor = HEIGHT - BOTTOM;
      const hasBars = isCount && xs.length * series.length <= 70 && xs.at(-1) - xs[0] < xs.length;
      const [low, high] = hasBars ? [xs[0] - 0.5, xs.at(-1) + 0.5] : [xs[0], xs.at(-1)];
      const top = 1.05 * (yMost ?? Math.max(...series.flatMap(({ ys }) => ys.filter(Number.isFinite)))) || 1;
      const yTicks = ticks(0, top, 5).map((y) => [y, number(y) + ySuffix]);
      const left = 30 + LETTER_WIDTH * Math.max(...yTicks.map(([, text]) => text.length));
      const toX = (this.toX = (x) => left + ((x - low) / (high - low)) * (width - left - RIGHT));
      const toY = (y) => floor - (y / top) * (floor - TOP);

      const marks = yTicks.flatMap(([y, text]) => [
        svg("path", { class: y ? "calc-grid" : "calc-axis", d: `M${left} ${toY(y)}H${width - RIGHT}` }),
        svg("text", { x: left - 6, y: toY(y) + 4, "text-anchor": "end" }, text),
      ]);
      const room = 22 + LETTER_WIDTH * (number(high, 3) + xSuffix).length;
      for (const x of ticks(low, high, Math.min((width - left) / room, 8), isCount ? 1 : 0)) {
        marks.push(svg("path", { class: "calc-axis", d: `M${toX(x)} ${floor}v4` }), svg("text", { x: toX(x), y: floor + 17 }, number(x, 6) + xSuffix));
      }
      marks.push(svg("text", { x: (left + width - RIGHT) / 2, y: HEIGHT - 4 }, xTitle));
      marks.push(svg("text", { transform: `translate(11 ${(TOP + floor) / 2}) rotate(-90)` }, yTitle));

      // A nested SVG clips the curves that leave through the top.
      const inside = svg("svg", { y: TOP, width, height: HEIGHT, viewBox: `0 ${TOP} ${width} ${HEIGHT}` });
      const dots = [];
      series.forEach(({ index, ys, dot }, place) => {
        const points = xs.map((x, i) => [toX(x), Math.max(toY(ys[i]), -1e4)]).filter(([, y]) => !Number.isNaN(y));
        const bar = (0.84 * (toX(1) - toX(0))) / series.length, shift = (place - series.length / 2) * bar;
        const path = hasBars ? points.map(([x, y]) => `M${x + shift} ${floor}V${y}h${bar}V${floor}z`).join("") : points.map((point, i) => (i ? "L" : "M") + point).join("");
        inside.append(svg("path", { class: `calc-series-${index} ${hasBars ? "calc-bars" : "calc-curve"}`, d: path }));
        if (dot) dots.push(svg("circle", { class: `calc-series-${index} calc-dot`, cx: toX(dot[0]), cy: toY(dot[1]), r: 5 }));
      });
      this.cursor = svg("path", { class: "calc-cursor" });
      this.picture.replaceChildren(...marks, inside, this.cursor, ...dots);
      this.slider.max = xs.length - 1;
      this.pointAt(this.nearest(toX(start)));
    }
  };
})();

// Draws each scenario's simulation as it runs. It plays only while it can be seen, and starts by
// itself only if the reader has not asked for reduced motion.
calculator.animation = (() => {
  const { Simulation, results: { tag }, text: { element, number, time } } = calculator;
  const svg = (name, ...rest) => element(`svg:${name}`, ...rest);
  const byId = (name) => document.getElementById(`calc-${name}`);
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  const MOST_DESKS = 40, DESK = 30, PLACE = 20, TOP = 24, MARGIN = 26;
  const SECONDS_A_SERVICE = 2.5, MOST_ARRIVALS_A_SECOND = 100, LONGEST_LINE = 1e6;
  const move = (node, [x, y]) => (node.style.transform = `translate(${x}px, ${y}px)`);

  class Stage {
    constructor(answer) {
      const { queue, result } = answer, present = Math.round(result?.L ?? queue.servers);
      // A very long line is started shorter than its mean, to keep the page quick.
      this.run = new Simulation(queue, Math.min(present, 2e5));
      const likely = Math.ceil(present + 4 * Math.sqrt(present) + 4);
      this.desks = Math.min(queue.servers < Infinity ? queue.servers : likely, queue.population);
      this.picture = svg("svg", { role: "img", "aria-label": "Customers arrive, wait in one line, and are served." });
      this.counts = element("p", { class: "calc-counts" });
      this.root = element("div", { class: `calc-stage calc-series-${answer.index}` }, tag(answer), this.picture, this.counts);
    }

    // The floor is laid out for the width that it has, so that nothing shrinks on a phone.
    layOut() {
      const { queue } = this.run, width = this.picture.getBoundingClientRect().width, hasLine = queue.capacity > queue.servers;
      this.isPool = this.desks > MOST_DESKS;
      const rows = this.isPool ? 3 : Math.max(Math.min(this.desks, 3), Math.ceil(this.desks / Math.min(8, Math.floor(width / 2 / DESK) || 1)));
      const span = this.isPool ? Math.min(width * 0.36, 240) : Math.ceil(this.desks / rows) * DESK;
      const left = hasLine ? width - MARGIN - span : (width - span) / 2, middle = TOP + (rows * DESK) / 2, front = left - 26;
      const fit = Math.max(Math.floor((front - 62) / PLACE), 1), waitingPlaces = Math.min(queue.capacity, queue.population) - queue.servers;
      this.places = hasLine ? Math.max(Math.min(fit, waitingPlaces), 0) : 0;
      const tail = waitingPlaces <= fit ? front - (this.places - 1) * PLACE - 14 : 4;
      this.spots = {
        door: [0, middle], pool: [left + 12, middle], served: [width, middle],
        desk: (i) => [left + DESK * (Math.floor(i / rows) + 0.5), TOP + DESK * ((i % rows) + 0.5)],
        line: (i) => [front - i * PLACE, middle],
      };
      const floor = this.isPool
        ? [svg("rect", { class: "calc-desk", x: left, y: TOP, width: span, height: rows * DESK, rx: 6 }),
          (this.level = svg("rect", { class: "calc-level", x: left, y: TOP, height: rows * DESK, rx: 6 }))]
        : Array.from({ length: this.desks }, (_, i) => svg("circle", { class: "calc-desk", r: 13, cx: this.spots.desk(i)[0], cy: this.spots.desk(i)[1] }));
      if (this.places) {
        floor.push(svg("rect", { class: "calc-line", x: tail, y: middle - 14, width: front + 14 - tail, height: 28, rx: 14 }));
        floor.push(svg("text", { x: front - 4, y: middle - 24, "text-anchor": "end" }, "line"));
      }
      const words = queue.servers === Infinity ? "a server each" : queue.servers === 1 ? "server" : "servers";
      floor.push(svg("text", { x: left + span / 2, y: 14, "text-anchor": "middle" }, words));
      this.overflow = svg("text", { x: 12, y: middle + 4 });
      this.span = span;
      this.tokens = new Map();
      this.picture.setAttribute("height", Math.max(TOP + rows * DESK + 6, middle + 46));
      this.picture.replaceChildren(...floor, this.overflow);
      this.draw(false);
    }

    token(customer, from) {
      if (!this.tokens.has(customer)) {
        const token = this.picture.appendChild(svg("circle", { class: "calc-customer", r: 8 }));
        move(token, from);
        // Reading the style fixes the place from which the token glides.
        if (from === this.spots.door) getComputedStyle(token).transform;
        this.tokens.set(customer, token);
      }
      return this.tokens.get(customer);
    }

    draw(glides) {
      const { run, spots } = this, wanted = new Map(run.line.slice(0, this.places).map((customer, i) => [customer, spots.line(i)]));
      if (this.isPool) this.level.setAttribute("width", this.span * Math.min(run.busy.length / this.desks, 1));
      else run.busy.filter(({ desk }) => desk < this.desks).forEach((customer) => wanted.set(customer, spots.desk(customer.desk)));
      if (glides) run.left.filter(({ fate }) => fate === "blocked").slice(0, 2).forEach((customer) => (this.token(customer, spots.door).spot = [16, spots.door[1]]));
      for (const [customer, spot] of wanted) {
        const token = this.token(customer, glides ? spots.door : spot);
        move(token, (token.spot = spot));
      }
      for (const [customer, token] of [...this.tokens].filter(([customer]) => !wanted.has(customer))) {
        const isLost = customer.fate === "blocked" || customer.fate === "abandoned";
        this.tokens.delete(customer);
        token.classList.add("calc-leaving", isLost ? "calc-lost" : "calc-served");
        move(token, isLost ? [token.spot[0], token.spot[1] + 38] : this.isPool ? spots.pool : spots.served);
        setTimeout(() => token.remove(), glides ? 900 : 0);
      }
      const unseen = run.line.length - this.places, { capacity, population, theta } = run.queue;
      this.overflow.textContent = unseen > 0 ? `+${number(unseen)}` : "";
      this.counts.textContent = [
        `${number(run.line.length)} waiting`, `${number(run.busy.length)} in service`, `${number(run.served)} served`,
        capacity < population && `${number(run.blocked)} turned away`, theta && `${number(run.abandoned)} gave up`,
      ].filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(" · ");
    }
  }

  let stages = [], unit = "", pace = 1, isPlaying = false, isInView = false, request = 0;

  const showClock = () => (byId("clock").textContent = `Time: ${time(stages[0].run.time, unit, 20 * pace, 3)}`);

  function nextFrame(before) {
    if (request || !isPlaying || !isInView || !stages.length) return;
    request = requestAnimationFrame((now) => {
      request = 0;
      if (!isPlaying || !stages.length) return;
      const span = (Math.min(now - (before ?? now), 100) / 1000) * pace * byId("speed").value;
      stages.forEach((stage) => (stage.run.advance(span), stage.draw(!calm.matches)));
      showClock();
      if (stages.some(({ run }) => run.line.length > LONGEST_LINE)) play(false);
      nextFrame(now);
    });
  }

  function play(isOn) {
    isPlaying = isOn;
    byId("play").textContent = isOn ? "Pause" : "Play";
    nextFrame();
  }

  function show(all) {
    const answers = all.answers.filter((answer) => answer.queue);
    stages = answers.map((answer) => new Stage(answer));
    byId("animation-part").hidden = !stages.length;
    byId("stages").replaceChildren(...stages.map((stage) => stage.root));
    if (!stages.length) return;
    // Simulated time for each second on the screen. Both scenarios run on one clock.
    const paces = answers.map(({ queue, result }) => {
      const arrivals = result ? result.entry_rate / (1 - Math.min(result.p_block ?? 0, 1 - 1e-15)) : queue.lambda;
      return Math.min(1 / (queue.mu * SECONDS_A_SERVICE), MOST_ARRIVALS_A_SECOND / arrivals);
    });
    [unit, pace] = [all.unit, Math.min(...paces)];
    const hasOtherShape = answers.some(({ queue }) => /[GEH]/.test(queue.arrivals + queue.service));
    byId("animation-note").textContent = "This is one random run, which starts from a typical moment. Its averages take a long time to settle."
      + (hasOtherShape ? " Times that are neither exponential nor fixed are drawn from a lognormal distribution with your SCV." : "");
    redraw();
    showClock();
    nextFrame();
  }

  const redraw = () => stages.forEach((stage) => stage.layOut());

  byId("play").onclick = () => play(!isPlaying);
  calm.addEventListener("change", () => calm.matches && play(false));
  new IntersectionObserver((entries) => {
    isInView = entries.at(-1).isIntersecting;
    nextFrame();
  }).observe(byId("stages"));
  play(!calm.matches);

  return { show, redraw };
})();

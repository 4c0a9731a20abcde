// A small simulation of the queue, for the animation alone. No figure in the answer comes from it.
calculator.Simulation = (() => {
  // A seeded linear congruential generator on (0, 1), so that a shared address plays the same way.
  const generator = (state) => () => ((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) + 0.5) / 2 ** 32;

  // A time with mean 1. One that is neither exponential nor fixed is lognormal, with the given SCV.
  function draw(random, letter = "M", scv = 1) {
    if (letter[0] === "M") return -Math.log(random());
    const variance = Math.log1p(scv), normal = Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
    return Math.exp(Math.sqrt(variance) * normal - variance / 2);
  }

  return class {
    // It starts with `present` customers, so that a large system need not fill up first.
    constructor(queue, present) {
      Object.assign(this, { queue, time: 0, line: [], busy: [], freeDesks: [], served: 0, blocked: 0, abandoned: 0 });
      // With a stream each, two scenarios meet the same customers as far as they can.
      this.random = { gaps: generator(2 ** 30), services: generator(987654321), rest: generator(31415926) };
      this.left = [];
      for (let i = 0; i < present; i++) this.line.push(this.newCustomer());
      for (const customer of this.line.splice(0, queue.servers)) {
        if (queue.service !== "M") customer.work *= this.random.rest();
        this.busy.push(Object.assign(customer, { desk: this.busy.length, end: customer.work }));
      }
      this.busy.sort((a, b) => b.end - a.end);
      this.scheduleArrival();
      this.scheduleAbandonment();
    }

    get number() {
      return this.line.length + this.busy.length;
    }

    newCustomer() {
      return { work: draw(this.random.services, this.queue.service, this.queue.serviceScv) / this.queue.mu };
    }

    scheduleArrival() {
      const { lambda, population, batch, arrivals, arrivalScv } = this.queue;
      const rate = population < Infinity ? lambda * (population - this.number) : lambda / (batch?.mean ?? 1);
      this.nextArrival = this.time + draw(this.random.gaps, arrivals, arrivalScv) / rate;
    }

    scheduleAbandonment() {
      this.nextAbandonment = this.time + draw(this.random.rest) / (this.queue.theta * this.line.length);
    }

    // `busy` is kept in order, with the next to finish at its end.
    startServices() {
      while (this.line.length && this.busy.length < this.queue.servers) {
        const customer = this.line.shift(), end = this.time + customer.work;
        Object.assign(customer, { end, desk: this.freeDesks.pop() ?? this.busy.length });
        const place = calculator.laws.firstTrue((i) => !(this.busy[i]?.end > end), 0, this.busy.length);
        this.busy.splice(place, 0, customer);
      }
    }

    leave(customer, fate) {
      this[fate]++;
      this.left.push(Object.assign(customer, { fate }));
    }

    arrive() {
      const { batch, capacity } = this.queue;
      let size = batch?.mean ?? 1;
      if (batch && !batch.isFixed) size = 1 + Math.floor(Math.log(this.random.gaps()) / Math.log1p(-1 / size));
      for (; size > 0; size--) {
        if (this.number < capacity) this.line.push(this.newCustomer());
        else this.leave(this.newCustomer(), "blocked");
      }
    }

    // Moves the clock on by `span`. Afterwards `left` holds those who went in that time.
    advance(span) {
      const until = this.time + span;
      this.left = [];
      for (;;) {
        const nextEnd = this.busy.at(-1)?.end ?? Infinity;
        this.time = Math.min(nextEnd, this.nextAbandonment, this.nextArrival, until);
        if (this.time === until) return;
        const isArrival = this.time !== nextEnd && this.time === this.nextArrival;
        if (isArrival) this.arrive();
        else if (this.time === nextEnd) {
          this.freeDesks.push(this.busy.at(-1).desk);
          this.leave(this.busy.pop(), "served");
        } else this.leave(this.line.splice(Math.floor(this.random.rest() * this.line.length), 1)[0], "abandoned");
        this.startServices();
        // Exponential clocks have no memory, so they may be drawn afresh when their rates change.
        if (isArrival || this.queue.population < Infinity) this.scheduleArrival();
        this.scheduleAbandonment();
      }
    }
  };
})();

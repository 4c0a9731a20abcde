// Works out all that the page shows about the inputs. It touches no part of the page.
calculator.answer = (() => {
  const { inputs, laws, solve, staffing, text: { Refusal, attempt } } = calculator;

  // The answer has a `queue` if the input could be read, and a `result` or else a `refusal`.
  function answerScenario(scenario, targets, unit) {
    const answer = {};
    answer.refusal = attempt(() => {
      const queue = inputs.queue(scenario, unit);
      solve.requireWithinLimits(queue);
      const result = attempt(() => solve.steadyState(queue));
      // An unstable queue can still be staffed, drawn and animated.
      if (result instanceof Refusal && !(result instanceof solve.Unstable)) throw result;
      answer.queue = queue;
      answer.needed = targets instanceof Refusal ? null : attempt(() => staffing.fewest(queue, targets));
      if (result instanceof Refusal) throw result;
      answer.result = result;
      answer.laws = result.distributions?.();
    });
    if (answer.laws) {
      const { result, laws: { wait } } = answer;
      answer.waitExceeded = (tail) => laws.waitExceeded(wait, tail, result.Wq / result.p_wait || 1 / answer.queue.mu);
      answer.wait95 = answer.waitExceeded(0.05);
      if (targets.within !== undefined) answer.lateOrLost = staffing.lateOrLost(result, targets.within);
    }
    return answer;
  }

  return ({ scenarios, targets: texts }) => {
    const unit = inputs.unitOf(scenarios), targets = attempt(() => inputs.targets(texts, unit));
    const answers = scenarios.map((scenario, index) => ({
      ...answerScenario(scenario, targets, unit),
      index,
      label: scenarios.length > 1 ? scenario.name || "AB"[index] : "",
    }));
    return { unit, targets, answers };
  };
})();

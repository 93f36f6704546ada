// Models of a dependency. Each makes, from a source of random numbers, a function that is given the time
// of a request and says whether it succeeds and how long it takes.

const LATENCY = 10;

/** Each request fails by itself, however many there are. */
export const failing = (share) => (random) => () => ({ ok: random() >= share, after: LATENCY });

/** Serves `perSecond`, with 100 ms of slack, and refuses the rest. A refusal costs that share of a request. */
export const limited = (perSecond, refusalCost) => () => {
  const slack = Math.max(2, perSecond / 10);
  let capacity = slack;
  let last = 0;
  return (time) => {
    capacity = Math.min(slack, capacity + ((time - last) * perSecond) / 1000);
    last = time;
    const ok = capacity >= 1;
    capacity = Math.max(-slack, capacity - (ok ? 1 : refusalCost));
    return { ok, after: LATENCY };
  };
};

/** Serves `perSecond` in order, even requests whose callers have left, and nothing during `stall`. */
export const queueing = (perSecond, stall) => () => {
  let freeAt = 0;
  return (time) => {
    let start = Math.max(time, freeAt);
    if (stall && start >= stall.from && start < stall.to) start = stall.to;
    freeAt = start + 1000 / perSecond;
    return { ok: true, after: start - time + LATENCY };
  };
};

/** `server`, which also fails `share` of what it serves. */
export const flaky = (share, server) => (random) => {
  const serve = server(random);
  return (time) => {
    const { ok, after } = serve(time);
    return { ok: ok && random() >= share, after };
  };
};

/** One server until the time `at`, and another from then on. */
export const changing = (first, at, second) => (random) => {
  const [before, after] = [first(random), second(random)];
  return (time) => (time < at ? before : after)(time);
};

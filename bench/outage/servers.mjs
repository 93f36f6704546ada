// Models of a dependency. A server is given a request, `{ time, deadline, key }`, and answers with a `status`,
// the ms that it takes (`Infinity` if it hangs), and perhaps a `retryAfter` in seconds.

/** Serves any number at once. */
export const healthy = (latency) => () => ({ status: 200, after: latency() });

export const failing =
  (latency, status = 503) =>
  () => ({ status, after: latency() });

export const hanging = () => ({ status: 503, after: Infinity });

/** Hands a request to `first` if `test` says so, and otherwise to `second`. */
export const either = (test, first, second) => (request) => (test(request) ? first : second)(request);

/** `server`, which also fails `share` of what it has served. */
export const flaky = (random, share, server) => (request) => ({
  ...server(request),
  ...(random() < share && { status: 503 }),
});

/** So many workers behind one endless queue. If it `drops`, it skips a request whose caller has left. */
export function queueing(workers, work, drops) {
  const freeAt = new Float64Array(workers);
  return ({ time, deadline }) => {
    let worker = 0;
    for (let other = 1; other < workers; other++) if (freeAt[other] < freeAt[worker]) worker = other;
    const start = Math.max(time, freeAt[worker]);
    if (drops && start >= deadline) return hanging();
    freeAt[worker] = start + work();
    return { status: 200, after: freeAt[worker] - time };
  };
}

/** So many workers and no queue: a request that finds them all busy goes to `refuse`. */
export function pooled(workers, work, refuse) {
  const freeAt = new Float64Array(workers);
  return (request) => {
    const worker = freeAt.findIndex((time) => time <= request.time);
    if (worker < 0) return refuse(request);
    const after = work();
    freeAt[worker] = request.time + after;
    return { status: 200, after };
  };
}

/** Serves `perSecond`, with 100 ms of slack. A refusal costs it the share `cost` of a request. */
export function shedding(perSecond, cost, serve, refuse) {
  const slack = Math.max(2, perSecond / 10);
  let [capacity, last] = [slack, 0];
  return (request) => {
    capacity = Math.min(slack, capacity + ((request.time - last) * perSecond) / 1000);
    last = request.time;
    const served = capacity >= 1;
    capacity = Math.max(-slack, capacity - (served ? 1 : cost));
    return (served ? serve : refuse)(request);
  };
}

// Each way of counting a quota of `limit` in `per` ms gives 0 for a request that it takes, or else the ms until
// it would take one.
export const COUNTERS = {
  'fixed window'(limit, per, phase) {
    let [window, used] = [-1, 0];
    return (time) => {
      const current = Math.floor(time / per + phase);
      if (current !== window) [window, used] = [current, 0];
      return ++used <= limit ? 0 : (window + 1 - phase) * per - time;
    };
  },
  'sliding window'(limit, per) {
    const taken = new Float64Array(limit).fill(-Infinity);
    let oldest = 0;
    return (time) => {
      if (taken[oldest] + per > time) return taken[oldest] + per - time;
      taken[oldest] = time;
      oldest = (oldest + 1) % limit;
      return 0;
    };
  },
  'token bucket'(limit, per) {
    let [tokens, last] = [limit, 0];
    return (time) => {
      tokens = Math.min(limit, tokens + ((time - last) * limit) / per);
      last = time;
      if (tokens < 1) return ((1 - tokens) * per) / limit;
      tokens--;
      return 0;
    };
  },
};

/** Answers 429 past what `counter` takes, with a `Retry-After` if it `hints`. */
export const quota = (counter, hints, serve, latency) => (request) => {
  const wait = counter(request.time);
  if (wait === 0) return serve(request);
  return { status: 429, after: latency(), retryAfter: hints ? Math.ceil(wait / 1000) : undefined };
};

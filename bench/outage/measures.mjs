// Figures from the record of a run.

/** The value that the share `at` of `values` do not pass, or 0 if there are none. */
export const quantile = (values, at) =>
  Float64Array.from(values).sort()[Math.max(0, Math.ceil(values.length * at) - 1)] ?? 0;

export const count = (calls, test) => calls.reduce((sum, call) => sum + (test(call) ? 1 : 0), 0);

export const success = (calls) => count(calls, ({ ok }) => ok) / calls.length;

export const requestsOf = (calls) => calls.reduce((sum, { requests }) => sum + requests, 0);

export const requestsPerCall = (calls) => requestsOf(calls) / calls.length;

/** Of the calls that succeed. */
export const p99 = (calls) =>
  quantile(
    calls.filter(({ ok }) => ok).map(({ began, ended }) => ended - began),
    0.99,
  );

export const lastEnd = (calls) => calls.reduce((last, { ended = Infinity }) => Math.max(last, ended), 0);

const LONG_WAIT = 5000;
// Two hints of one wait can differ by their rounding.
const ROUNDING = 1000;

/** Three at once, and then one after each gap. The gaps double from a second to a minute. */
function probesAllowedIn(wait) {
  let probes = 3;
  for (let gap = 1000, time = gap; time <= wait; time += gap) {
    probes++;
    gap = Math.min(60_000, 2 * gap);
  }
  return probes;
}

/**
 * The most requests, beyond the probes that are allowed, that a client sent to a method during one stated wait of over
 * 5 s. It is `undefined` if none was stated. A request of that time which succeeds ends the wait.
 */
export function mostInStatedWait(requests) {
  const bySender = new Map();
  for (const request of requests) {
    const sender = `${request.client} ${request.method}`;
    if (!bySender.get(sender)?.push(request)) bySender.set(sender, [request]);
  }
  let most;
  for (const own of bySender.values()) {
    let [next, until] = [0, 0];
    for (const { ended, hint } of own
      .filter(({ hint }) => hint > LONG_WAIT)
      .sort((a, b) => a.ended - b.ended)) {
      if (ended < until) continue;
      until = ended + hint - ROUNDING;
      while (own[next]?.sent <= ended) next++;
      const first = next;
      for (; own[next]?.sent < until; next++)
        if (own[next].answer === 'ok') until = Math.min(until, own[next].ended);
      most = Math.max(most ?? 0, next - first - probesAllowedIn(hint));
    }
  }
  return most;
}

// Ways of counting a rate. `wait(time)` gives the ms until a request would be taken, or 0, and `charge(time, cost)`
// counts one. `scale(time)` is the share of its first capacity that the server has.

function fixedWindow({ count, per, phase: given }, scale, random) {
  const phase = given ?? random();
  let [window, used] = [-1, 0];
  return {
    wait(time) {
      const current = Math.floor(time / per + phase);
      if (current !== window) [window, used] = [current, 0];
      return used < count * scale(time) ? 0 : (window + 1 - phase) * per - time;
    },
    charge: (_, cost) => (used += cost),
  };
}

function slidingWindow({ count, per }, scale) {
  const counted = [];
  return {
    wait: (time) => Math.max(0, (counted.at(-Math.ceil(count * scale(time))) ?? -Infinity) + per - time),
    charge: (time) => counted.push(time),
  };
}

function bucket({ count, per, burst = count }, scale) {
  let [tokens, last] = [burst, 0];
  return {
    wait(time) {
      const rate = (count * scale(time)) / per;
      [tokens, last] = [Math.min(burst, tokens + (time - last) * rate), time];
      return tokens >= 1 ? 0 : (1 - tokens) / rate;
    },
    charge: (_, cost) => (tokens = Math.max(-burst, tokens - cost)),
  };
}

const COUNTERS = {
  'fixed window': fixedWindow,
  'sliding window': slidingWindow,
  'token bucket': bucket,
  'leaky bucket': bucket,
};

export function rateLimiter(limit, scale, random) {
  const { kind, block = 0, refusalCost } = limit;
  const counter = COUNTERS[kind](limit, scale, random);
  let blockedUntil = 0;
  const readyIn = (time) => Math.max(counter.wait(time), blockedUntil - time);
  return {
    readyIn,
    admit(time, work) {
      if (readyIn(time) === 0) {
        counter.charge(time, 1);
        return { after: work };
      }
      if (time >= blockedUntil) blockedUntil = time + block;
      if (refusalCost) counter.charge(time, refusalCost);
      return { wait: readyIn(time) };
    },
  };
}

// Ways in which calls arrive. Each is given `call()`, which never rejects, and resolves when it has made its last.

/** Calls at random moments for `duration` ms, `rateAt(time)` a second on average. */
export const arrivals = (duration, rateAt) => (call, random) =>
  new Promise((resolve) => {
    let next = 0;
    const arrive = () => {
      for (; next <= performance.now(); next -= (1000 / rateAt(next)) * Math.log(1 - random())) void call();
      if (next < duration) setTimeout(arrive, next - performance.now());
      else resolve();
    };
    arrive();
  });

export const steady = (duration, rate) => arrivals(duration, () => rate);

/** `size` calls at once, every `every` ms. */
export const bursts = (duration, size, every) => async (call) => {
  while (performance.now() < duration) {
    for (let made = 0; made < size; made++) void call();
    await new Promise((resolve) => setTimeout(resolve, every));
  }
};

export const together =
  (...parts) =>
  (call, random) =>
    Promise.all(parts.map((part) => part(call, random)));

/** A list of `size` calls. Each worker makes its next when its last has ended. */
export const batch = (size, workers) => (call) => {
  let left = size;
  const work = async (worker) => {
    while (left-- > 0) await call(worker);
  };
  return Promise.all(Array.from({ length: workers }, (_, worker) => work(worker)));
};

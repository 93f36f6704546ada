import { inVirtualTime, seeded } from './virtual-time.mjs';

// Long enough for the last calls to use up their attempts.
const DRAIN = 15_000;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/**
 * Plays a scene against a contender. Gives the share of calls that succeeded, the requests per call, and
 * for each second the requests sent in it and the successes of the calls that began in it.
 */
export async function simulate(scene, contender, seed) {
  const { rate = 200, seconds = 60, scoredFrom = 0, clients = 1, batch = 1, uneven = false, options } = scene;
  const random = seeded(seed);
  const serve = scene.server(random);
  const newSeries = () => new Array(seconds).fill(0);
  const [calls, successes, attempts, requests] = Array.from({ length: 4 }, newSeries);
  const second = () => Math.floor(performance.now() / 1000);
  let pending = 0;

  const request = (began) =>
    new Promise((resolve, reject) => {
      attempts[began]++;
      if (second() < seconds) requests[second()]++;
      const { ok, after } = serve(performance.now());
      // Every failure looks the same, so nobody can tell the scenes apart by the error.
      setTimeout(ok ? resolve : () => reject(Object.assign(new Error('HTTP 503'), { status: 503 })), after);
    });

  const makeCall = async (client) => {
    const began = Math.min(second(), seconds - 1);
    calls[began]++;
    pending++;
    try {
      await client(began);
      successes[began]++;
    } catch {
      // A failed call is one that is missing from `successes`.
    }
    pending--;
  };

  await inVirtualTime({ seed, duration: seconds * 1000 + DRAIN }, () => {
    const fleet = Array.from({ length: clients }, () => contender.wrap(request, options));
    const arrivals = seeded(seed + 1_000_000);
    let next = 0;
    const arrive = () => {
      while (next <= performance.now()) {
        for (let call = 0; call < batch; call++) void makeCall(fleet[Math.floor(arrivals() * clients)]);
        next += ((1000 * batch) / rate) * (uneven ? -Math.log(1 - arrivals()) : 1);
      }
      if (next < seconds * 1000) setTimeout(arrive, next - performance.now());
    };
    arrive();
  });
  if (pending > 0) throw new Error(`${contender.name} left ${pending} calls unsettled in "${scene.name}"`);

  const perCall = (series) => sum(series.slice(scoredFrom)) / sum(calls.slice(scoredFrom));
  return { success: perCall(successes), load: perCall(attempts), successes, requests };
}

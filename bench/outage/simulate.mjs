import { inVirtualTime, seeded } from './virtual-time.mjs';

// A call that has not ended an hour into its scene is taken to hang.
const LONGEST = 3_600_000;

const OK = { status: 200, headers: {} };

/**
 * Plays a scene against a contender. `load` is the requests for each call, `p99` is of the calls that succeed,
 * `served` counts those that did so before the traffic ended, and `took` is the time until the last call ended.
 */
export async function simulate(scene, contender, seed) {
  const { timeout, within, returns, clients = 1, scoredFrom = 0 } = scene;
  const serve = scene.server(seeded(seed));
  const [random, keys] = [seeded(seed + 1_000_000), seeded(seed + 2_000_000)];
  const latencies = [];
  let [calls, ended, requests, served, took, arriving] = [0, 0, 0, 0, 0, true];

  const request = (key) =>
    new Promise((resolve, reject) => {
      const time = performance.now();
      if (time >= scoredFrom) requests++;
      const { status, after, retryAfter } = serve({ time, deadline: time + timeout, key });
      if (after === Infinity) return;
      if (status === 200) return void setTimeout(resolve, after, OK);
      const response = { status, headers: retryAfter ? { 'retry-after': String(retryAfter) } : {} };
      if (returns && contender.judgesResponses) setTimeout(resolve, after, response);
      else setTimeout(reject, after, Object.assign(new Error(`HTTP ${status}`), { response }));
    });

  const start = async () => {
    const fleet = Array.from({ length: clients }, () => contender.wrap(request, timeout, within));
    await scene.traffic(async (worker = Math.floor(keys() * clients)) => {
      const began = performance.now();
      if (began < scoredFrom) return fleet[0](0).catch(() => undefined);
      calls++;
      try {
        const answer = await fleet[worker % clients](keys());
        if (answer === OK && performance.now() - began <= (within ?? Infinity)) {
          latencies.push(performance.now() - began);
          if (arriving) served++;
        }
      } catch {
        // A call that failed is one that is missing from `latencies`.
      }
      ended++;
      took = performance.now();
    }, random);
    arriving = false;
  };
  await inVirtualTime({ seed, duration: LONGEST, until: () => !arriving && ended === calls }, start);

  const successes = latencies.length;
  const p99 = Float64Array.from(latencies).sort()[Math.ceil(successes * 0.99) - 1] ?? 0;
  return {
    calls,
    served,
    success: successes / calls,
    load: requests / calls,
    hung: calls - ended,
    p99,
    took,
  };
}

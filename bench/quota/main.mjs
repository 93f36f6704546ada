// Sends 20 seconds' worth of a quota through rateLimit(), on real sockets, and checks the targets.
import { withFetch, withOpenAI } from '../../spec/services/quota/batches.cjs';

const SECONDS = 20;
// The last second's worth can start as soon as that second does.
const LEAST_TIME = (SECONDS - 1) * 1000;

for (const [client, send] of Object.entries({ fetch: withFetch, openai: withOpenAI })) {
  for (const window of ['sliding', 'fixed']) {
    for (const workers of [2000, 50]) {
      const { took, served, throttled } = await send(window, SECONDS, workers);
      const [time, share] = [took / LEAST_TIME, throttled / (served + throttled)];
      const met = time <= 1.1 && share < 0.03;
      const figures = `${time.toFixed(3)} × the least time, ${(100 * share).toFixed(1)}% throttled`;
      console.log(`${client}, ${window} windows, ${workers} workers: ${figures}${met ? '' : '  MISSES'}`);
      if (!met) process.exitCode = 1;
    }
  }
}

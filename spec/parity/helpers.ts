import { retry } from '../../lib/index.js';
import { failing, type useFakeClock } from '../support/index.js';

/** The time between each call of a `service` and the next. */
export const waitsOf = ({ times }: { times: number[] }) =>
  times.slice(1).map((time, n) => time - (times[n] ?? 0));

/** The waits that really pass on the clock when every attempt under `policy` fails. */
export async function waitsUnder(clock: ReturnType<typeof useFakeClock>, policy) {
  const call = failing();
  await clock.run(retry(call, policy));
  return waitsOf(call);
}

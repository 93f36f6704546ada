import { openCircuits } from 'steadycall';

/**
 * Keys stay out, as they come from arguments and may name customers.
 * `'degraded'` is for people to read: restarting this process would not mend a dependency.
 */
export function health() {
  // A half-open circuit lets the next call through, and stays half-open until there is one.
  const down = openCircuits().filter(({ state }) => state !== 'half-open');
  return { status: down.length === 0 ? 'ok' : 'degraded', down: [...new Set(down.map(({ name }) => name))] };
}

import { circuits, type CircuitState } from 'steadycall';

/**
 * The named circuits by state. Keys stay out, as they come from arguments and may name customers.
 * `'degraded'` is for people to read: restarting this process would not mend a dependency.
 */
export function health() {
  const byName = new Map<string, Partial<Record<CircuitState, number>>>();
  let status = 'ok';
  for (const { name, state } of circuits()) {
    const counts = byName.get(name) ?? {};
    byName.set(name, { ...counts, [state]: (counts[state] ?? 0) + 1 });
    if (state !== 'closed') status = 'degraded';
  }
  return { status, circuits: Object.fromEntries(byName) };
}

import type { AnyFunction } from '../checks.js';
import { publish, type CircuitInfo, type StateChange } from '../observe/events.js';
import { logToAll, type LogTarget } from '../observe/log.js';
import { safely } from '../observe/safely.js';
import { describeError } from '../text.js';

export type CircuitEvent = 'open' | 'half-open' | 'close' | 'success' | 'failure' | 'reject';

export interface Listening {
  readonly event: CircuitEvent;
  readonly listener: AnyFunction;
}

const EVENT_OF = { closed: 'close', open: 'open', 'half-open': 'half-open', isolated: 'open' } as const;

/** The `name` of a stand-alone circuit that was given none. */
export const UNNAMED = 'circuit';

export const titleOf = (name: string): string => (name === UNNAMED ? 'The circuit' : `Circuit ${name}`);

export function tell(listenings: readonly Listening[], event: CircuitEvent, info: CircuitInfo): void {
  for (const { listener } of listenings.filter((listening) => listening.event === event)) {
    safely(`a circuit's '${event}' listener`, () => listener(info));
  }
}

function logChange(logs: readonly LogTarget[], { circuit, from, to, error }: StateChange): void {
  // The key stays out, since it comes from a method's arguments.
  const line = `${titleOf(circuit)} went from ${from} to ${to}${error === undefined ? '' : `: ${describeError(error)}`}`;
  logToAll(logs, line);
}

// A listener may change the state again. That change waits its turn, so that all hear them in order.
const pending: (() => void)[] = [];

export function announce(
  change: StateChange,
  listeners: readonly AnyFunction[],
  listenings: readonly Listening[],
  logs: readonly LogTarget[],
): void {
  const waiting = pending.push(() => {
    logChange(logs, change);
    for (const listener of listeners) safely('onStateChange', () => listener(change));
    tell(listenings, EVENT_OF[change.to], change);
    publish({ type: 'circuit', ...change });
  });
  if (waiting > 1) return;
  try {
    for (const deliver of pending) deliver();
  } finally {
    // Even the report of a listener's fault can throw, where a test set-up makes `console.error` do so.
    pending.length = 0;
  }
}

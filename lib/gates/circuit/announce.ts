// Tells listeners, loggers and subscribers what a circuit has done.
import type { AnyFunction } from '../../checks.js';
import { publish, type CircuitInfo, type StateChange } from '../../observe/events.js';
import { logToAll, type LogTarget } from '../../observe/log.js';
import { safely } from '../../observe/safely.js';
import { describeError } from '../../text.js';

export type CircuitEvent = 'open' | 'half-open' | 'close' | 'success' | 'failure' | 'reject';

/** A listener for one kind of event, such as `Circuit.on()` adds. */
export interface Subscription {
  readonly event: CircuitEvent;
  readonly listener: AnyFunction;
}

const EVENT_ON_ENTERING = {
  closed: 'close',
  open: 'open',
  'half-open': 'half-open',
  isolated: 'open',
} as const;

/** The `name` of a stand-alone circuit that was given none. */
export const UNNAMED = 'circuit';

/** How a sentence in a log or an error begins when it is about the circuit of this `name`. */
export const titleOf = (name: string): string => (name === UNNAMED ? 'The circuit' : `Circuit ${name}`);

export function emit(subscriptions: readonly Subscription[], event: CircuitEvent, info: CircuitInfo): void {
  for (const { event: wanted, listener } of subscriptions) {
    if (wanted === event) safely(`a circuit's '${event}' listener`, () => listener(info));
  }
}

function logChange(logs: readonly LogTarget[], { circuit, from, to, error }: StateChange): void {
  const cause = error === undefined ? '' : `: ${describeError(error)}`;
  // The circuit's key stays out of the log, since a key comes from a method's arguments.
  logToAll(logs, `${titleOf(circuit)} went from ${from} to ${to}${cause}`);
}

// A listener may change the state again. The new change waits here, so that every listener hears the changes in order.
const deliveries: (() => void)[] = [];

export function announce(
  change: StateChange,
  onStateChange: readonly AnyFunction[],
  subscriptions: readonly Subscription[],
  logs: readonly LogTarget[],
): void {
  const isDelivering = deliveries.length > 0;
  deliveries.push(() => {
    logChange(logs, change);
    for (const listener of onStateChange) safely('onStateChange', () => listener(change));
    emit(subscriptions, EVENT_ON_ENTERING[change.to], change);
    publish({ type: 'circuit', ...change });
  });
  if (isDelivering) return;
  try {
    for (const deliver of deliveries) deliver();
  } finally {
    // Even the report of a listener's fault can throw, where a test set-up makes `console.error` throw.
    deliveries.length = 0;
  }
}

import { hiddenIn, oneOf, readFunction, readName, readObject, refuse, refuseKey } from '../checks.js';
import { UNNAMED } from '../gates/circuit/announce.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import { CircuitGate } from '../gates/circuit/gate.js';
import { CircuitGroup, namedBreakers, namedGroup, unclosedBreakers } from '../gates/circuit/group.js';
import { readCircuitValues, type CircuitOptions, type CircuitValues } from '../gates/circuit/options.js';
import { addOwn, SharedSettings } from '../gates/circuit/settings.js';
import { restoreSnapshot, takeSnapshot, type CircuitSnapshot } from '../gates/circuit/snapshot.js';
import { refuseUnnamedStore } from '../gates/circuit/store.js';
import { GATE } from '../gates/admission/option.js';
import type { AttemptInfo } from '../interceptor/attempt-info.js';
import type { CircuitInfo, CircuitState, StateChange } from '../observe/events.js';
import { asUnused } from '../policy/circuit-option.js';
import { readLayer, type Layer } from '../policy/layer.js';
import type { CallOptions } from '../policy/options.js';
import type { Target } from '../policy/plan.js';
import { withoutWaitingOptions } from '../policy/waiting-options.js';
import { RETRIED_BLOCK, runBlock } from './block.js';
import {
  warnIfNothingChanges,
  warnIfNothingCloses,
  warnIfNothingIsHeard,
  warnIfNothingStops,
} from './idle-circuit.js';

/** Counts since a circuit was made. */
export interface CircuitStats {
  /** Attempts that showed the dependency to be alive. */
  readonly successes: number;
  /** Attempts that counted against the dependency. */
  readonly failures: number;
  /** Attempts that the circuit refused. */
  readonly rejected: number;
}

const GUARDED_BLOCK: Target = { kind: 'async', retries: false, id: RETRIED_BLOCK.id };
const RUN_OPTIONS = ['timeout', 'signal', 'fallback'];
const readEvent = /* @__PURE__ */ oneOf(
  ...(['open', 'half-open', 'close', 'success', 'failure', 'reject'] as const),
);

const circuitsByBreaker = new WeakMap<Breaker, Circuit>();

/** Reads the options of a circuit that belongs to no method. */
function readStandAlone(options: unknown, where: string): CircuitValues {
  const values = readCircuitValues(options ?? {}, where);
  for (const key of ['scope', 'key', 'maxKeys'] as const) {
    if (values[key] !== undefined) {
      refuse(values[key], key, where, 'it is for methods, so give it to @CircuitMethod');
    }
  }
  return values;
}

function configureBreaker(breaker: Breaker, values: CircuitValues): void {
  breaker.setOwn(addOwn(breaker.own, values));
}

function breakerFrom({ name, ...values }: CircuitValues, where: string): Breaker {
  if (name === undefined && values.store) refuseUnnamedStore(where);
  const group = name === undefined ? new CircuitGroup(new SharedSettings(UNNAMED)) : namedGroup(name);
  group.settings.declareFixed(values, where);
  // All users of a name must agree on the settings just declared. The others, such as listeners, are laid on top.
  const { trip, resetAfter, probes, store, ...undeclared } = values;
  const breaker = group.breaker();
  if (Object.keys(undeclared).length > 0) configureBreaker(breaker, undeclared);
  return breaker;
}

function readRunOptions(options: unknown): Layer {
  const where = 'run()';
  const given = withoutWaitingOptions(readObject(options ?? {}, 'options', where), where);
  for (const [key, value] of Object.entries(given)) {
    if (!RUN_OPTIONS.includes(key)) refuseKey(key, value, where, RUN_OPTIONS);
  }
  return readLayer(given, where, asUnused);
}

/** Makes `circuit` the public face of `breaker`. */
function attach(circuit: Circuit, breaker: Breaker): Circuit {
  if (!circuitsByBreaker.has(breaker)) circuitsByBreaker.set(breaker, circuit);
  return Object.defineProperty(circuit, GATE, { value: new CircuitGate(breaker), configurable: true });
}

/** The `Circuit` that stands for a breaker. Each call for the same breaker returns the same object. */
export function circuitFor(breaker: Breaker): Circuit {
  const existing = circuitsByBreaker.get(breaker);
  // The constructor is passed over, since it would make a breaker of its own.
  return existing ?? attach(Object.create(Circuit.prototype) as Circuit, breaker);
}

// A Proxy that only forwards reads has no descriptor for `hiddenIn` to find, so a plain read follows.
const gateOf = (circuit: Circuit) => (hiddenIn(circuit, GATE) ?? Reflect.get(circuit, GATE)) as CircuitGate;

const breakerOf = (circuit: Circuit) => gateOf(circuit).breaker.refresh();

/**
 * A circuit breaker, which holds no timer and needs no disposal.
 *
 * @example
 * ```ts
 * const circuit = new Circuit({ trip: 3, resetAfter: '30s' });
 * await circuit.run(() => loadPrices());
 * ```
 */
export class Circuit {
  /** Makes a stand-alone circuit. With a `name`, the result is the process's one circuit of that name. */
  constructor(options?: CircuitOptions) {
    const where = 'new Circuit()';
    const values = readStandAlone(options, where);
    attach(this, breakerFrom(values, where));
  }

  /** The `name` option. Without that: `Class` or `Class.method`, or `'circuit'` for a stand-alone circuit. */
  get name(): string {
    return breakerOf(this).name;
  }

  /** The circuit's key, if the circuit is keyed. */
  get key(): string | undefined {
    return breakerOf(this).key;
  }

  /** The present state. An open circuit is `'half-open'` as soon as `resetAfter` has passed. */
  get state(): CircuitState {
    return breakerOf(this).advance().name;
  }

  /** Failures in a row. */
  get failures(): number {
    return breakerOf(this).health.failuresInARow;
  }

  /** @internal What `console.log` shows in Node.js. */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    const { name, key, state, failures } = this;
    return key === undefined ? { name, state, failures } : { name, key, state, failures };
  }

  /** Counts since the circuit was made. */
  stats(): CircuitStats {
    const { successes, failures, rejected } = breakerOf(this).health;
    return { successes, failures, rejected };
  }

  /** Makes one attempt through the circuit. Rejects with `CircuitOpenError` if the attempt is refused. */
  run<T, Fallback = never>(
    fn: (attempt: AttemptInfo) => T | PromiseLike<T>,
    options?: Pick<CallOptions<NoInfer<T>, [], undefined, Fallback>, 'timeout' | 'signal' | 'fallback'>,
  ): Promise<T | Awaited<Fallback>> {
    return runBlock(GUARDED_BLOCK, `${this.name}.run`, fn, (): Layer[] => {
      const layer = readRunOptions(options);
      layer.values.through = gateOf(this);
      return [layer];
    });
  }

  /** Opens the circuit for one `resetAfter`. An isolated circuit stays isolated. */
  open(): void {
    const breaker = breakerOf(this);
    warnIfNothingStops(breaker, 'open');
    breaker.open('user');
  }

  /** Closes the circuit and forgets its failures. */
  close(): void {
    const breaker = breakerOf(this);
    warnIfNothingCloses(breaker);
    breaker.close('user');
  }

  /** Opens the circuit until `close()`, with no probes. */
  isolate(): void {
    const breaker = breakerOf(this);
    warnIfNothingStops(breaker, 'isolate');
    breaker.follow({ state: 'isolated' }, 'user');
  }

  /** Changes the circuit's options, and keeps its state. A new `trip` rule starts with an empty window. */
  configure(options: Omit<CircuitOptions, 'name' | 'store'>): void {
    const where = 'configure()';
    const values = readStandAlone(readObject(options, 'options', where), where);
    for (const key of ['name', 'store'] as const) {
      if (key in values) refuse(values[key], key, where, 'it is fixed when a circuit is made');
    }
    const breaker = breakerOf(this);
    warnIfNothingChanges(breaker, values);
    configureBreaker(breaker, values);
  }

  /** The circuit's state as plain JSON, for `restore()`. The windows of `trip` rules are not included. */
  toJSON(): CircuitSnapshot {
    return takeSnapshot(breakerOf(this));
  }

  /** Takes on a snapshot, even from another process. A damaged snapshot throws and changes nothing. */
  restore(snapshot: CircuitSnapshot): void {
    restoreSnapshot(breakerOf(this), snapshot);
  }

  /** Listens for changes of state; `'open'` covers isolating. Returns a function that removes the listener. */
  on(event: 'open' | 'half-open' | 'close', listener: (change: StateChange) => unknown): () => void;
  /** Listens for counted attempts and for refusals. Returns a function that removes the listener. */
  on(event: 'success' | 'failure' | 'reject', listener: (info: CircuitInfo) => unknown): () => void;
  on(event: string, listener: unknown): () => void {
    const breaker = breakerOf(this);
    const subscription = {
      event: readEvent(event, 'event', 'on()'),
      listener: readFunction(listener, 'listener', 'on()'),
    };
    warnIfNothingIsHeard(breaker);
    return breaker.listen(subscription);
  }
}

/**
 * The one circuit of this name in the process, made on first use. Two uses must not disagree on the settings.
 *
 * @example
 * ```ts
 * getCircuit('payments').isolate();
 * ```
 */
export function getCircuit(name: string, options?: Omit<CircuitOptions, 'name'>): Circuit {
  const where = 'getCircuit()';
  const values = readStandAlone(options, where);
  const hasOtherName = (values.name ?? name) !== name;
  if (hasOtherName) refuse(values.name, 'name', where, 'give the name as the first argument only');
  const breaker = breakerFrom({ ...values, name: readName(name, 'name', where) }, where);
  return circuitFor(breaker);
}

/** The named circuits made so far, with one entry for each key of a keyed circuit. */
export function circuits(): Circuit[] {
  return namedBreakers().map(circuitFor);
}

/**
 * Every circuit in the process that is not closed, named or not. Being listed keeps no instance alive.
 *
 * @example
 * ```ts
 * const down = openCircuits().map(({ name }) => name);
 * ```
 */
export function openCircuits(): Circuit[] {
  return unclosedBreakers().map(circuitFor);
}

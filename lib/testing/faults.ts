import { numberIn, readName, readOptions, type Reader } from '../checks.js';
import { seams } from '../gates/admission/seams.js';
import type { Attempt } from '../interceptor/attempt.js';
import { runMethod } from '../interceptor/current-attempt.js';
import { random } from '../time/clock.js';
import { readDuration, type Duration } from '../time/duration.js';
import { Sleep } from '../time/sleep.js';
import { replaceable } from './undo.js';

/** Which attempts `injectFaults` strikes, and with what. */
export interface Faults {
  /** Only calls with this label, such as `'Users.get'`, or with one that matches. Default: all calls. */
  label?: string | RegExp | undefined;
  /** The share of attempts that is struck, from 0 to 1. Required. */
  rate: number;
  /**
   * Thrown instead of running the method; an error class or a function makes one each time. Default: an error with the code
   * `ECONNRESET`, unless `latency` is given alone.
   */
  error?: unknown;
  /** A delay before the error, or before the method. Synchronous methods are not delayed. Default: none. */
  latency?: Duration | undefined;
}

type Fault = Faults & { latency?: number };

function strikes({ label, rate }: Fault, { call }: Attempt): boolean {
  const { label: name, settings } = call.plan;
  const matches =
    label === undefined || (typeof label === 'string' ? label === name : name.search(label) >= 0);
  return settings.enabled && matches && random() < rate;
}

function delay(ms: number, { signal }: Attempt): Promise<void> {
  return new Sleep(ms, [signal]).ended.then(() => signal.throwIfAborted());
}

function errorFrom(source: unknown): unknown {
  if (typeof source !== 'function') return source;
  return source.prototype instanceof Error ? new (source as new () => Error)() : (source as () => unknown)();
}

function runWithFaults(faults: Fault[], attempt: Attempt): unknown {
  const { call } = attempt;
  const fault = faults.find((candidate) => strikes(candidate, attempt));
  const run = () => {
    if (fault?.error === undefined) return runMethod(attempt);
    throw errorFrom(fault.error);
  };
  return fault?.latency && call.isAsync ? delay(fault.latency, attempt).then(run) : run();
}

const addFault = replaceable<Fault>((faults) => {
  seams.runAttempt = faults.length > 0 ? (attempt) => runWithFaults(faults, attempt as Attempt) : undefined;
});

const readLabel: Reader<string | RegExp> = (value, option, where) =>
  value instanceof RegExp ? value : readName(value, option, where);

const connectionReset = () => Object.assign(new Error('Injected fault'), { code: 'ECONNRESET' });

/** Makes a share of attempts fail or lag, so that a policy can be seen at work. Returns its undo. */
export function injectFaults(faults: Faults): () => void {
  const where = 'injectFaults()';
  const readRate = numberIn(0, 1);
  const read = readOptions(faults, where, {
    label: readLabel,
    rate: readRate,
    error: (error) => error,
    latency: readDuration,
  });
  const error = read.error ?? (read.latency === undefined ? connectionReset : undefined);
  return addFault({ ...read, rate: readRate(read.rate, 'rate', where), error });
}

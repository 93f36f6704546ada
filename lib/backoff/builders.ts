import { numberIn, readFunction, refuse } from '../checks.js';
import { LONGEST_DURATION, formatDuration, readDuration, type Duration } from '../time/duration.js';
import { curve, randomBetween, shapeRange, shapeWait, type Shape } from './curve.js';
import { iterableSchedule } from './iterable.js';
import { nameOf, readShape, type BackoffOptions } from './options.js';
import { toBackoff, type Backoff, type Schedule } from './schedule.js';

const readFactor = /* @__PURE__ */ numberIn(1, 1000);

function fromFormula(
  builder: string,
  values: number[],
  shape: Shape,
  waitAt: (n: number) => number,
): Backoff {
  const name = nameOf(builder, values, shape);
  return toBackoff(curve(name, waitAt, shape), name);
}

/** Every wait is `wait`. */
export function constant(wait: Duration, options?: BackoffOptions): Backoff {
  const where = 'backoff.constant()';
  const ms = readDuration(wait, 'wait', where);
  return fromFormula('constant', [ms], readShape(options, where, {}), () => ms);
}

/** Wait n is `step` × n. */
export function linear(step: Duration, options?: BackoffOptions): Backoff {
  const where = 'backoff.linear()';
  const ms = readDuration(step, 'step', where);
  return fromFormula('linear', [ms], readShape(options, where, {}), (n) => ms * n);
}

/** Wait n is `first` × `factor`^(n−1). */
export function exponential(
  first: Duration,
  options?: BackoffOptions & {
    /** From 1 to 1000. Default: 2. */
    factor?: number | undefined;
  },
): Backoff {
  const where = 'backoff.exponential()';
  const ms = readDuration(first, 'first', where);
  const { factor = 2, ...shape } = readShape(options, where, { factor: readFactor });
  return fromFormula('exponential', [ms, factor], shape, (n) => ms * factor ** (n - 1));
}

/** Waits `first`, then `second`, then the sum of the last two. */
export function fibonacci(
  first: Duration,
  options?: BackoffOptions & {
    /** The second wait. Default: `first`. */
    second?: Duration | undefined;
  },
): Backoff {
  const where = 'backoff.fibonacci()';
  const ms = readDuration(first, 'first', where);
  const { second = ms, ...shape } = readShape(options, where, { second: readDuration });
  return fromFormula('fibonacci', [ms, second], shape, (n) => {
    let wait = ms;
    let next = second;
    for (let i = 1; i < n; i++) {
      // An endless retry has an ever larger `n`, so the loop ends once further steps can change nothing.
      const staysZero = wait + next === 0;
      if (staysZero || wait >= LONGEST_DURATION) break;
      const sum = wait + next;
      wait = next;
      next = sum;
    }
    return wait;
  });
}

/** Wait n is `unit` × n^`power`. */
export function polynomial(
  unit: Duration,
  options?: BackoffOptions & {
    /** From 0 to 100. Default: 2. */
    power?: number | undefined;
  },
): Backoff {
  const where = 'backoff.polynomial()';
  const ms = readDuration(unit, 'unit', where);
  const { power = 2, ...shape } = readShape(options, where, { power: numberIn(0, 100) });
  return fromFormula('polynomial', [ms, power], shape, (n) => ms * n ** power);
}

/** Wait n is `unit` × log2(n + 1). */
export function logarithmic(unit: Duration, options?: BackoffOptions): Backoff {
  const where = 'backoff.logarithmic()';
  const ms = readDuration(unit, 'unit', where);
  return fromFormula('logarithmic', [ms], readShape(options, where, {}), (n) => ms * Math.log2(n + 1));
}

/** Every wait is drawn evenly from `min` to `max`. */
export function random(min: Duration, max: Duration, options?: BackoffOptions): Backoff {
  const where = 'backoff.random()';
  const low = readDuration(min, 'min', where);
  const high = readDuration(max, 'max', where);
  if (high < low) refuse(max, 'max', where, `give at least min (${formatDuration(low)}), or swap the two`);
  const shape = readShape(options, where, {});
  const name = nameOf('random', [low, high], shape);
  const schedule: Schedule = {
    given: undefined,
    identity: name,
    wait: ({ previous }) => {
      const wait = randomBetween(low, high);
      return shapeWait(wait, wait, previous, shape);
    },
    range: (n) => ({ min: shapeRange(n, low, low, shape).min, max: shapeRange(n, high, high, shape).max }),
  };
  return toBackoff(schedule, name);
}

/** The `attempts` − 1 waits grow by `factor` and add up to `total`. Needs finite `attempts`, and `total` below any `within`. */
export function spread(
  total: Duration,
  options?: BackoffOptions & {
    /** From 1 to 1000. Default: 2. */
    factor?: number | undefined;
  },
): Backoff {
  const where = 'backoff.spread()';
  const ms = readDuration(total, 'total', where);
  const { factor = 2, ...shape } = readShape(options, where, { factor: readFactor });
  const name = nameOf('spread', [ms, factor], shape);
  const waitAt = (n: number, attempts: number) => {
    const waits = attempts - 1;
    if (factor === 1) return ms / waits;
    // Counted down from the last wait, so that no power overflows.
    const wait = (ms * (factor - 1) * factor ** (n - 1 - waits)) / (1 - factor ** -waits);
    // Drops floating-point noise, which a timer would round up to a whole extra millisecond.
    return Number(wait.toPrecision(14));
  };
  const check: Schedule['check'] = (attempts, within, usedIn) => {
    if (attempts === Infinity) refuse(attempts, 'attempts', usedIn, 'backoff.spread() needs finite attempts');
    if (ms < within) return;
    refuse(within, 'within', usedIn, `give more than the ${formatDuration(ms)} that backoff.spread() waits`);
  };
  return toBackoff({ ...curve(name, waitAt, shape), check }, name);
}

/** Each call takes its waits from a fresh `waits()`. When the iterable ends, so do the retries; `attempts` still holds. */
export function from(waits: () => Iterable<Duration>, options?: BackoffOptions): Backoff {
  const where = 'backoff.from()';
  readFunction(waits, 'waits', where);
  const shape = readShape(options, where, {});
  return toBackoff(iterableSchedule(waits, shape, where), nameOf('from', [], shape));
}

import { hiddenIn, readFunction } from '../checks.js';
import { RETRIED_BLOCK, runBlock } from '../functions/block.js';
import type { Circuit } from '../functions/circuit.js';
import { circuitOf } from '../functions/inspect.js';
import type { RetryOptions } from '../functions/retry.js';
import type { AttemptInfo } from '../interceptor/attempt-info.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import { defaultsOf } from '../resolve/instance-state.js';
import { configurable } from '../resolve/wrap.js';

/** What `Resilient` adds to a class. */
export interface ResilientMembers {
  /** Runs `fn` as `retry()` does, under the defaults of this class and instance. */
  retry<T, Fallback = never>(
    fn: (attempt: AttemptInfo) => T | PromiseLike<T>,
    policy?: RetryOptions<NoInfer<T>, [], this, Fallback> | string,
  ): Promise<T | Awaited<Fallback>>;
  /** The circuit that this instance's `@CircuitMethod()` methods share. */
  readonly circuit: Circuit;
}

/** A base class with `this.retry(fn)` and `this.circuit`. */
export function Resilient(): new () => ResilientMembers;
/** Adds `this.retry(fn)` and `this.circuit` to `Base`. */
export function Resilient<Base extends abstract new (...args: never) => object>(
  Base: Base,
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- TypeScript knows a mixin by this signature
): Base & (new (...args: any[]) => ResilientMembers);
export function Resilient(Base?: unknown): unknown {
  const Parent = readFunction(Base ?? Object, 'the base class', 'Resilient()') as unknown as new () => object;
  class Resilient extends Parent {
    retry(fn: unknown, policy?: unknown): Promise<unknown> {
      const defaults = defaultsOf(this);
      const label = `${defaults.className}.retry`;
      const layers = () => [...defaults.layers, readLayer(policy, `${label}()`, asCircuit)];
      return runBlock(RETRIED_BLOCK, label, fn, layers, this);
    }

    get circuit(): Circuit {
      return circuitOf(this);
    }
  }
  configurable.add(hiddenIn(Resilient.prototype, 'retry') as object);
  return Resilient;
}

import { readFunction } from '../checks.js';
import type { Circuit } from '../interceptor/circuit.js';
import type { AttemptInfo } from '../interceptor/context.js';
import { profileOf } from '../interceptor/profile.js';
import { RETRIED_BLOCK, runBlock, type RetryOptions } from '../interceptor/retry.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import { circuitOf } from './inspect.js';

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
  return class Resilient extends Parent {
    retry(fn: unknown, policy?: unknown): Promise<unknown> {
      const profile = profileOf(this);
      const label = `${profile.type.name}.retry`;
      const layers = () => [...profile.layers, readLayer(policy, `${label}()`, asCircuit)];
      return runBlock(RETRIED_BLOCK, label, fn, layers, this);
    }

    get circuit(): Circuit {
      return circuitOf(this);
    }
  };
}

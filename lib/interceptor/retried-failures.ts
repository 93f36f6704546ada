import { someCause } from '../classify/inspect.js';

const MAX_PRIMITIVES = 100;

/**
 * Under `propagate`, the failures that the calls nested in one attempt have already retried. The failures are kept with
 * the attempt and not marked on the error, since unrelated calls may fail with the very same object.
 */
export class RetriedFailures {
  private readonly objects = new WeakSet();
  private readonly primitives = new Set();

  add(failure: unknown): void {
    const isObject = Object(failure) === failure;
    if (isObject) this.objects.add(failure as object);
    else if (this.primitives.size < MAX_PRIMITIVES) this.primitives.add(failure);
  }

  has(failure: unknown): boolean {
    return this.primitives.has(failure) || someCause(failure, (link) => this.objects.has(link as object));
  }
}

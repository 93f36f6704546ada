// As much of an Observable as RxJS needs to pipe it and subscribe to it. RxJS is no dependency, so its own class is known
// only from a result. This class serves the one call that is held back before there has been any result.
import { field } from '../classify/inspect.js';
import type { Observer, Subscriber } from './observable-source.js';

type Teardown = (() => void) | { unsubscribe(): void } | undefined;
type Operator = { call(subscriber: Subscriber, source: MinimalObservable): unknown };
type Next = (value: unknown) => void;

function runTeardown(teardown: Teardown): void {
  if (typeof teardown === 'function') teardown();
  else teardown?.unsubscribe();
}

/** RxJS takes an object with these members for one of its own subscribers. */
class MinimalSubscriber implements Subscriber {
  closed = false;
  private readonly teardowns = new Set<Teardown>();

  constructor(private readonly observer: Partial<Observer>) {}

  next(value: unknown): void {
    if (!this.closed) this.observer.next?.(value);
  }

  error(error: unknown): void {
    if (this.closed) return;
    if (this.observer.error) this.observer.error(error);
    else void Promise.reject(error); // As in RxJS, an error that nobody handles is reported.
    this.unsubscribe();
  }

  complete(): void {
    if (!this.closed) this.observer.complete?.();
    this.unsubscribe();
  }

  add(teardown: Teardown): void {
    if (this.closed) runTeardown(teardown);
    else this.teardowns.add(teardown);
  }

  remove(teardown: Teardown): void {
    this.teardowns.delete(teardown);
  }

  unsubscribe(): void {
    if (this.closed) return;
    this.closed = true;
    for (const teardown of this.teardowns) runTeardown(teardown);
  }
}

export class MinimalObservable {
  constructor(private readonly onSubscribe: (subscriber: Subscriber) => unknown) {
    // By this key, RxJS's `from()` and its flattening operators know an Observable of another library.
    const interopKey = (field(Symbol, 'observable') ?? '@@observable') as string;
    Object.defineProperty(this, interopKey, { value: () => this });
  }

  subscribe(observerOrNext?: Partial<Observer> | Next, error?: Next, complete?: () => void): Subscriber {
    const isObserver = typeof observerOrNext === 'object' && (observerOrNext as unknown) !== null;
    const observer = isObserver ? observerOrNext : { next: observerOrNext, error, complete };
    const subscriber = new MinimalSubscriber(observer as Partial<Observer>);
    // An operator further down ends its source by unsubscribing its own subscriber.
    (observer as Partial<MinimalSubscriber>).add?.(subscriber);
    subscriber.add(this.onSubscribe(subscriber) as Teardown);
    return subscriber;
  }

  pipe(...operators: ((source: unknown) => unknown)[]): unknown {
    return operators.reduce<unknown>((source, operator) => operator(source), this);
  }

  /** RxJS 7 applies each operator through this method. */
  lift(operator: Operator): MinimalObservable {
    return new MinimalObservable((subscriber) => operator.call(subscriber, this));
  }

  forEach(next: Next): Promise<void> {
    return new Promise((resolve, reject) => void this.subscribe(next, reject, resolve));
  }

  async toPromise(): Promise<unknown> {
    let last: unknown;
    await this.forEach((value) => {
      last = value;
    });
    return last;
  }
}

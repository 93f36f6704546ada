// One attempt's subscription to the Observable that the method has returned.
import { isObservable } from '../classify/shape.js';
import type { StreamGuard } from '../interceptor/stream-guard.js';

export interface Observer {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

export interface Subscriber extends Observer {
  readonly closed: boolean;
  add(teardown: () => void): void;
  unsubscribe(): void;
}

export interface Observable {
  subscribe(observer: Observer): unknown;
}

export type ObservableClass = new (subscribe: (subscriber: Subscriber) => unknown) => Observable;

type Notification = (observer: Observer) => void;

// Values may keep coming while the first is still being judged, as by an asynchronous hook.
const MAX_HELD = 10_000;

/** Holds what the source emits until the policy has accepted the first value. */
export class ObservableSource {
  first: { value: unknown } | undefined = undefined;
  private subscription: Subscriber | undefined = undefined;
  private held: Notification[] = [];
  private destination: Observer | undefined = undefined;

  constructor(readonly guard: StreamGuard) {}

  /**
   * Subscribes to `result`, which is an Observable or else a single value. `onStart` hears of the first value, or of an
   * end without any value. `onEarlyError` hears of an error before that.
   */
  open(
    Base: ObservableClass,
    result: unknown,
    onStart: () => void,
    onEarlyError: (error: unknown) => void,
  ): void {
    // Only from inside a subscribe function can a source be stopped while it is still emitting synchronously.
    const stoppable = new Base((subscription) => {
      this.subscription = subscription;
      if (isObservable(result)) return (result as Observable).subscribe(subscription);
      subscription.next(result);
      subscription.complete();
      return undefined;
    });
    stoppable.subscribe({
      next: (value) => {
        this.first ??= { value };
        this.emit((observer) => observer.next(value), onStart);
      },
      error: (error) => {
        if (this.first) this.emit((observer) => observer.error(error), onStart);
        else onEarlyError(error);
      },
      complete: () => this.emit((observer) => observer.complete(), onStart),
    });
  }

  passTo(destination: Observer): void {
    // Whatever the destination makes the source emit meanwhile joins the end of this list.
    for (const notify of this.held) notify(destination);
    this.held = [];
    this.destination = destination;
  }

  close(): void {
    this.subscription?.unsubscribe();
  }

  private emit(notify: Notification, onStart: () => void): void {
    if (this.destination) return notify(this.destination);
    const heldCount = this.held.push(notify);
    if (heldCount === 1) onStart();
    if (heldCount <= MAX_HELD) return;
    this.close();
    const message = `Over ${MAX_HELD} values came while the first was being judged; make the hooks synchronous.`;
    this.held.push((observer) => observer.error(new RangeError(message)));
  }
}

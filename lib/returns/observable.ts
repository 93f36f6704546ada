// An RxJS Observable, known by its shape. Each subscription is a call, and an attempt lasts until the first value.
import { ignore, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import { threw, type Outcome } from '../gate/outcome.js';
import { admit, concludeNow, finish } from '../interceptor/intercept.js';
import { Tail } from '../interceptor/tail.js';
import { onAbort } from '../time/abort.js';
import type { Begin, Driver } from './lazy.js';

interface Observer {
  next(value: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

interface Subscriber extends Observer {
  readonly closed: boolean;
  add(teardown: () => void): void;
  unsubscribe(): void;
}

interface Observable {
  subscribe(observer: Observer): unknown;
}

type ObservableClass = new (subscribe: (subscriber: Subscriber) => unknown) => Observable;

// Values that come while the first is still being judged, as by an asynchronous hook or a wait.
const MAX_HELD = 10_000;

/** Whether it is an Observable of any library. */
export function isObservable(value: unknown): value is Observable {
  if (typeof field(value, 'subscribe') !== 'function') return false;
  const interop = (field(Symbol, 'observable') ?? '@@observable') as string;
  return typeof (field(value, 'pipe') ?? field(value, interop)) === 'function';
}

/** The driver for an Observable that a new one can stand in for: not a Subject, nor one with state of its own. */
export function observableDriver(value: Observable): Driver | undefined {
  // What `pipe()` makes of a Subject is another Subject, though only by accident: its type is Observable.
  if (field(value, 'next') && field(value, 'operator')) return classDriver(baseOf(value.constructor));
  const isPlain = Object.keys(value).every((key) => /^(_subscribe|source|operator)$/.test(key));
  return isPlain ? classDriver(value.constructor) : undefined;
}

/** The driver for a class, if it is RxJS's `Observable` or extends that, and is no Subject. */
export function classDriver(type: unknown): Driver | undefined {
  const prototype = field(type, 'prototype');
  if (!isObservable(prototype) || !('_trySubscribe' in prototype) || 'next' in prototype) return undefined;
  const Base = baseOf(type);
  // A subclass's own constructor may take anything.
  return (begin) =>
    Reflect.construct(
      Base,
      [(subscriber: Subscriber) => serve(subscriber, begin, Base)],
      type as ObservableClass,
    );
}

function baseOf(type: unknown): ObservableClass {
  const parent: unknown = Object.getPrototypeOf(type);
  return isObservable(field(parent, 'prototype')) ? baseOf(parent) : (type as ObservableClass);
}

/** One attempt's subscription. What it emits is held until the policy has accepted the first value. */
class Source {
  first: { value: unknown } | undefined = undefined;
  private subscription: Subscriber | undefined = undefined;
  private held: ((subscriber: Observer) => void)[] = [];
  private subscriber: Observer | undefined = undefined;

  constructor(readonly tail: Tail) {}

  /** `started` hears of the first value, or of an end without one. `failed` hears of an error before that. */
  open(Base: ObservableClass, result: unknown, started: () => void, failed: (error: unknown) => void): void {
    const emit = (notify: (subscriber: Observer) => void) => {
      if (this.subscriber) {
        notify(this.subscriber);
        return;
      }
      const count = this.held.push(notify);
      if (count === 1) started();
      if (count <= MAX_HELD) return;
      this.close();
      const message = `Over ${MAX_HELD} values came while the first was being judged; make the hooks synchronous.`;
      this.held.push((subscriber) => subscriber.error(new RangeError(message)));
    };
    // Only from inside can a source be stopped while it is still emitting synchronously.
    new Base((subscription) => {
      this.subscription = subscription;
      if (isObservable(result)) return result.subscribe(subscription);
      subscription.next(result);
      subscription.complete();
      return undefined;
    }).subscribe({
      next: (value) => {
        this.first ??= { value };
        emit((subscriber) => subscriber.next(value));
      },
      error: (error) => (this.first ? emit((subscriber) => subscriber.error(error)) : failed(error)),
      complete: () => emit((subscriber) => subscriber.complete()),
    });
  }

  passTo(subscriber: Observer): void {
    // Whatever the subscriber makes the source emit meanwhile joins the end of this list.
    for (const notify of this.held) notify(subscriber);
    this.held = [];
    this.subscriber = subscriber;
  }

  close(): void {
    this.subscription?.unsubscribe();
  }
}

/** Makes one call for one subscriber. */
function serve(subscriber: Subscriber, begin: Begin, Base: ObservableClass): void {
  const unsubscribed = new AbortController();
  let source: Source | undefined;
  let hasEnded = false;
  const fail = (error: unknown) => subscriber.error(error);

  const call = begin(
    (result, attempt) =>
      new Promise((resolve, reject) => {
        source?.close();
        const own = (source = new Source(new Tail(call, attempt)));
        onAbort(attempt.signal, (reason) => {
          own.close();
          reject(reason);
        });
        const started = () => {
          if (attempt.interruption) return;
          // A value that needs no wait is delivered synchronously, as it would be without us.
          const value = own.first?.value;
          const isHeld = own.first && own.tail.hold(value, finish);
          if (isHeld) attempt.conclusion = Promise.resolve();
          if (isHeld || concludeNow(attempt, value)) end(value);
          resolve(undefined);
        };
        const open = (value: unknown) => {
          if (attempt.interruption) throw attempt.interruption.value;
          own.open(Base, value, started, reject);
        };
        if (isThenable(result)) Promise.resolve(result).then(open).catch(reject);
        else open(result);
      }),
    () => source?.first !== undefined,
    true,
  );
  const { signals } = call;
  call.signals = [...signals, unsubscribed.signal];

  function end(result: unknown): void {
    if (hasEnded) return;
    hasEnded = true;
    const { last, plan } = call;
    // A fallback may give the very value that was turned down.
    const isReplaced = plan.settings.fallback !== undefined && last?.retriable === true;
    const isOwn = last?.kind === 'returned' && !isReplaced && Object.is(result, source?.first?.value);
    if (!isOwn) source?.close();
    const own = (source = isOwn && source ? source : new Source(new Tail(call)));
    const { tail } = own;
    const close = (outcome?: Outcome) => {
      own.close();
      tail.end(outcome);
      tail.deliver(() => subscriber.complete(), fail);
    };
    tail.watch(signals, () => close());
    subscriber.add(() => tail.leave());
    own.passTo({
      next(value) {
        if (tail.isOver) return;
        tail.got(value);
        subscriber.next(value);
        tail.setWaiting(true);
      },
      error(error) {
        if (!tail.isOver) close(threw(error));
      },
      complete() {
        if (!tail.isOver) close();
      },
    });
    if (!isOwn && !subscriber.closed) own.open(Base, result, ignore, fail); // what the fallback gave
  }

  subscriber.add(() => {
    source?.close();
    if (!hasEnded) unsubscribed.abort();
  });
  admit(call).then(end, fail);
}

// An RxJS Observable. Each subscription is a call, and an attempt lasts until the first value.
import { ignore, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import { isObservable } from '../classify/shape.js';
import { threw, type Outcome } from '../gates/admission/outcome.js';
import type { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { admit, concludeEarly, finishCall } from '../interceptor/intercept.js';
import { StreamGuard } from '../interceptor/stream-guard.js';
import { onAbort } from '../time/abort.js';
import type { Begin, Driver } from './lazy.js';
import { ObservableSource, type ObservableClass, type Subscriber } from './observable-source.js';

const KEYS_OF_PLAIN_OBSERVABLE = /^(_subscribe|source|operator)$/;

/** Gives nothing for an Observable that no new one can stand in for: a Subject, or another with state of its own. */
export function observableDriver(observable: object): Driver | undefined {
  // What `pipe()` makes of a Subject is another Subject, though only by accident: its type is Observable.
  const isPipedSubject = field(observable, 'next') && field(observable, 'operator');
  if (isPipedSubject) return classDriver(baseClassOf(observable.constructor));
  const isPlain = Object.keys(observable).every((key) => KEYS_OF_PLAIN_OBSERVABLE.test(key));
  return isPlain ? classDriver(observable.constructor) : undefined;
}

/** The driver for a class, if the class is RxJS's `Observable` or extends that, and is no Subject. */
export function classDriver(type: unknown): Driver | undefined {
  const prototype = field(type, 'prototype') as object;
  const isRxJsClass = isObservable(prototype) && '_trySubscribe' in prototype;
  if (!isRxJsClass || 'next' in prototype) return undefined;
  const Base = baseClassOf(type);
  return (begin) => {
    const subscribe = (subscriber: Subscriber) => subscribeGuarded(subscriber, begin, Base);
    // The constructor of a subclass may take anything, so only that of the base class is run.
    return Reflect.construct(Base, [subscribe], type as ObservableClass);
  };
}

/** `Base` is the class with which to subscribe to the method's results. */
export function subscribeGuarded(subscriber: Subscriber, begin: Begin, Base: ObservableClass): void {
  new GuardedSubscription(subscriber, begin, Base).start();
}

function baseClassOf(type: unknown): ObservableClass {
  const parent: unknown = Object.getPrototypeOf(type);
  return isObservable(field(parent, 'prototype')) ? baseClassOf(parent) : (type as ObservableClass);
}

/** The call for one subscriber. */
class GuardedSubscription {
  private readonly call: Call;
  private readonly unsubscribing = new AbortController();
  /** The source of the latest attempt, or else what the fallback gave. */
  private source: ObservableSource | undefined = undefined;
  /** Set once the attempts are over, and the subscriber is connected to a source. */
  private isConnected = false;

  constructor(
    private readonly subscriber: Subscriber,
    begin: Begin,
    private readonly Base: ObservableClass,
  ) {
    this.call = begin({
      open: (result, attempt) => this.awaitFirstValue(result, attempt),
      hasItems: true,
      // An Observable that ends without a value has no result to judge.
      judgesResults: () => this.source?.first !== undefined,
      signals: [this.unsubscribing.signal],
    });
  }

  start(): void {
    this.subscriber.add(() => {
      this.source?.close();
      if (!this.isConnected) this.unsubscribing.abort();
    });
    admit(this.call).then(
      (result) => this.connect(result),
      (error: unknown) => this.subscriber.error(error),
    );
  }

  private awaitFirstValue(result: unknown, attempt: Attempt): Promise<void> {
    return new Promise((resolve, reject) => {
      this.source?.close();
      const source = new ObservableSource(new StreamGuard(this.call, attempt, attempt.permits.pendingCost));
      this.source = source;
      onAbort([attempt.signal], (reason) => {
        source.close();
        reject(reason);
      });

      const onStart = () => {
        if (attempt.interruption) return;
        this.concludeAttempt(attempt, source);
        resolve();
      };
      const subscribe = (observable: unknown) => {
        if (attempt.interruption) throw attempt.interruption.value;
        source.open(this.Base, observable, onStart, reject);
      };
      // Another library's decorator between two of ours may have put the Observable in a promise.
      if (isThenable(result)) Promise.resolve(result).then(subscribe).catch(reject);
      else subscribe(result);
    });
  }

  /** The attempt is judged at once, so that a value that needs no wait arrives synchronously, as it would without us. */
  private concludeAttempt(attempt: Attempt, { first, guard }: ObservableSource): void {
    const value = first?.value;
    const holdsCall = first !== undefined && guard.holdCall(value, finishCall);
    if (holdsCall) attempt.earlyConclusion = Promise.resolve();
    const isAccepted = holdsCall || concludeEarly(attempt, value);
    if (isAccepted) this.connect(value);
  }

  /** `result` is what the call has come to: the first value of the latest source, or what the fallback gave. */
  private connect(result: unknown): void {
    if (this.isConnected) return;
    this.isConnected = true;
    const { call, subscriber } = this;
    if (this.source && this.isFirstValueOf(this.source, result)) return this.forward(this.source);

    this.source?.close();
    const fallbackSource = new ObservableSource(new StreamGuard(call));
    this.source = fallbackSource;
    this.forward(fallbackSource);
    if (!subscriber.closed)
      fallbackSource.open(this.Base, result, ignore, (error) => subscriber.error(error));
  }

  private isFirstValueOf(source: ObservableSource, result: unknown): boolean {
    const { last, plan } = this.call;
    // A fallback may give the very value that was turned down.
    const isFromFallback = plan.settings.fallback !== undefined && last?.isRetriable === true;
    return last?.kind === 'returned' && !isFromFallback && Object.is(result, source.first?.value);
  }

  private forward(source: ObservableSource): void {
    const { call, subscriber } = this;
    const { guard } = source;
    // A source that has ended tears itself down afterwards, so that the subscriber hears of the end first, as in RxJS.
    const end = (outcome?: Outcome) => {
      guard.end(outcome);
      guard.deliverEnd(
        () => subscriber.complete(),
        (error) => subscriber.error(error),
      );
    };

    // From here on, to unsubscribe is to leave early, which is a success and no cancellation.
    const callersSignals = call.signals.filter((signal) => signal !== this.unsubscribing.signal);
    guard.watch(callersSignals, () => {
      source.close();
      end();
    });
    subscriber.add(() => guard.endUnobserved());
    source.passTo({
      next(value) {
        if (guard.isOver) return;
        guard.gotItem(value);
        subscriber.next(value);
        guard.consumerWaits();
      },
      error(error) {
        if (!guard.isOver) end(threw(error));
      },
      complete() {
        if (!guard.isOver) end();
      },
    });
  }
}

// The stand-in for a first call that is held back, where the method's source calls something named like an RxJS function.
// That may be RxJS, or a helper of the user's own, and only running the method would tell. So the stand-in is an
// Observable and a promise at once, and the caller's use of it shows which was meant.
import { admit } from '../interceptor/intercept.js';
import type { Plan } from '../policy/plan.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';
import type { Begin } from './lazy.js';
import { MinimalObservable } from './minimal-observable.js';
import { subscribeGuarded } from './observable.js';

const USED_WITHIN = 1000;

const UNUSED =
  'was held back before its first result, and seemed to make an Observable, but nobody has subscribed to it or ' +
  'awaited it, so it has not run; if it is synchronous, rename the helper that has the name of an RxJS function.';

class ObservableOrPromise extends MinimalObservable {
  private pending: Promise<unknown> | undefined = undefined;

  constructor(private readonly begin: Begin) {
    super((subscriber) => subscribeGuarded(subscriber, begin, MinimalObservable));
  }

  then(...handlers: Parameters<Promise<unknown>['then']>): Promise<unknown> {
    this.pending ??= admit(this.begin({ open: (result) => result, hasItems: false }));
    return this.pending.then(...handlers);
  }

  catch(handler: (error: unknown) => unknown): Promise<unknown> {
    return this.then(undefined, handler);
  }

  finally(handler: () => void): Promise<unknown> {
    return this.then().finally(handler);
  }
}

export function driveUndecided(begin: Begin, plan: Plan): unknown {
  const reminder = new Timer(USED_WITHIN, () => plan.warnOnce(UNUSED), HOUSEKEEPING);
  return new ObservableOrPromise((lazyCall) => {
    reminder.cancel();
    return begin(lazyCall);
  });
}

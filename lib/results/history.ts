import type { Plan, Target } from '../policy/plan.js';
import type { Driver } from './lazy.js';

/** What a method's source shows, if the method seems to return an Observable. */
export interface ObservableHint {
  /** Whether the method does nothing but call `defer()` or the like. */
  readonly isWholeBody: boolean;
  /** Whether the source names RxJS itself. Otherwise the method may only call a helper that shares a name with RxJS. */
  readonly isCertain: boolean;
}

/**
 * What is known of the results of one method. A call goes by its own result wherever it can. So this matters only for a
 * call that cannot run at once, since the caller must then be given a promise or a lazy result before the method has run.
 */
export class ResultHistory {
  /** The driver for the lazy result that the method's declaration promises. */
  declaredDriver: Driver | undefined = undefined;
  observableHint: ObservableHint | undefined = undefined;
  /** The driver for the lazy result that the method last returned. */
  lastDriver: Driver | undefined = undefined;
  /** Whether that result was a query, which does nothing when it is built. */
  buildsQuery = false;
  /** Set once the method has returned anything but a lazy result. From then on no lazy result is assumed. */
  hasReturnedEagerResult = false;
  /** Set once the method has returned a promise. From then on, so does each call whose result is not lazy. */
  hasReturnedPromise = false;
  /** The prototype for the promises that callers get, if the method's own promises have extra members. */
  promisePrototype: object | undefined = undefined;

  /** Whether a lazy result is more than a guess from earlier calls. */
  get isSurelyLazy(): boolean {
    return this.declaredDriver !== undefined || this.observableHint?.isWholeBody === true || this.buildsQuery;
  }
}

export interface TargetWithHistory extends Target {
  readonly history: ResultHistory;
}

/** Only for the plan of a decorated method or a `retriable` function. */
export function historyOf({ target }: Plan): ResultHistory {
  return (target as TargetWithHistory).history;
}

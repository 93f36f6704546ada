import { isReadOnce } from '../../cache/key.js';
import { Values, type Lifetime } from '../../cache/values.js';
import { isThenable } from '../../checks.js';
import { discard } from '../../classify/discard.js';
import { ConfigError, TimeoutError } from '../../errors.js';
import { returned, threw, type Outcome } from '../../gate/outcome.js';
import { Retrying, type Call } from '../../interceptor/call.js';
import { admit, finish } from '../../interceptor/intercept.js';
import { emit } from '../../interceptor/report.js';
import { Watch } from '../../interceptor/watch.js';
import type { CacheOutcome } from '../../observe/events.js';
import { measure } from '../../observe/monitor.js';
import { runValue } from '../../returns/value.js';
import { onWorkerd } from '../../time/timer.js';
import { SharedCall } from './shared-call.js';

function report(call: Call, outcome: CacheOutcome | 'miss'): void {
  measure({ type: 'cache', label: call.plan.label, result: outcome });
  if (outcome !== 'miss') emit(call, { type: 'cache', outcome });
}

/** What a cache holds for one method of one instance: its values, and its calls under way. */
export class CachedMethod {
  private readonly values: Values;
  private readonly underWay = new Map<string, SharedCall>();

  constructor(
    lifetime: Lifetime,
    /** Whether `clear()` has dropped this, which calls that are under way still hold. */
    private readonly isCleared: () => boolean,
  ) {
    this.values = new Values(lifetime);
  }

  /** Answers `call` with a fresh value, or from a call with the same key, which it starts if there is none. */
  answer(call: Call, key: string): Promise<unknown> {
    const cancellation = call.cancellation();
    const known = cancellation ? undefined : this.values.fresh(key);
    const outcome = cancellation ?? (known && returned(known.value));
    if (outcome) {
      call.remember(outcome);
      call.isAsync = true;
      if (known) report(call, 'hit');
      return Promise.resolve().then(() => finish(call, known ? 'success' : 'cancelled'));
    }

    const around = SharedCall.around(call);
    const running = this.underWay.get(key);
    const canJoin = running?.isOpen && !(around && running.waits.reaches(around));
    report(call, canJoin ? 'shared' : 'miss');
    const shared = canJoin ? running : new SharedCall(call);
    const ended = new Promise<void>((wake) => shared.callers.set(call, wake));
    around?.count(shared.waits, 1);
    if (!canJoin) this.start(shared, key);

    call.isAsync = true;
    call.staleValue = () => this.stale(call, key);
    const watch = new Watch(call);
    return watch.race(ended).then(() => {
      around?.count(shared.waits, -1);
      return takeOver(call, shared, watch.stop());
    });
  }

  private stale(call: Call, key: string): Outcome | undefined {
    const known = this.isCleared() ? undefined : this.values.usable(key);
    if (known) report(call, 'stale');
    return known && returned(known.value);
  }

  private start(shared: SharedCall, key: string): void {
    // On workerd, one request may not wait for another's work, which stops when that request has answered.
    if (!this.underWay.get(key)?.isOpen && !onWorkerd()) this.underWay.set(key, shared);
    const end = () => {
      if (this.underWay.get(key) === shared) this.underWay.delete(key);
      shared.waits.close();
      for (const wake of shared.callers.values()) wake();
    };
    const settle = () => {
      this.keepResult(shared, key);
      end();
    };

    let pending: unknown;
    try {
      pending = shared.waits.run(() => (shared.isAsync ? admit(shared) : runValue(shared)));
    } catch {
      return settle(); // The error is the shared call's last outcome.
    }
    if (isThenable(pending)) return void pending.then(settle, settle);
    end();
    throw new ConfigError(
      `${shared.plan.label}: cache is for methods that return a promise; make it async, or give it cache: null.`,
    );
  }

  private keepResult(shared: SharedCall, key: string): void {
    const { last, plan } = shared;
    if (last?.kind !== 'returned') return;
    if (isReadOnce(last.value)) {
      discard(last.value);
      const message = `${plan.label}: its result can be read only once, so its cache cannot share it; return the data, as in await response.json().`;
      [shared.last, shared.ending] = [threw(new ConfigError(message)), 'not-retriable'];
    } else if (shared.ending === 'success') this.values.keep(key, last.value);
  }
}

/** Ends one caller's call, as the shared call ended or with its own `interruption`. */
function takeOver(call: Call, shared: SharedCall, interruption: Outcome | undefined): unknown {
  call.attempt = shared.attempt;
  if (shared.retrying) (call.retrying = new Retrying()).errors = shared.retrying.errors;
  if (interruption === undefined) {
    call.last = shared.last;
    return finish(call, shared.ending);
  }
  const { kind, value } = interruption;
  if (kind === 'deadline' && value instanceof TimeoutError && shared.lastError !== undefined)
    value.cause = shared.lastError;
  shared.leave(call, interruption);
  call.remember(interruption);
  return finish(call, kind === 'deadline' ? kind : 'cancelled');
}

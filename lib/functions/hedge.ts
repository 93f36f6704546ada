import type { BudgetGate, RetryBudget } from '../budget/gate.js';
import { readFunction, readOptions, wholeNumberIn } from '../checks.js';
import { discard } from '../classify/discard.js';
import { gateReader } from '../gate/option.js';
import { measure } from '../observe/monitor.js';
import { safely } from '../observe/safely.js';
import type { Hook } from '../policy/options.js';
import { offAbort, onAbort, readSignal } from '../time/abort.js';
import { readDuration, type Duration } from '../time/duration.js';
import { Timer } from '../time/timer.js';

/** When `hedge` starts another attempt. */
export interface HedgeOptions<Result = unknown> {
  /** How long an attempt may run alone. Set it near the dependency's 95th percentile. Required. */
  after: Duration;
  /** Attempts in all, from 1 to 100. Default: 2. */
  max?: number | undefined;
  /** Cancels every attempt, and rejects with the signal's reason. Default: none. */
  signal?: AbortSignal | undefined;
  /** Pays for each attempt after the first. Default: none. */
  budget?: RetryBudget | undefined;
  /** Gets the result of each attempt that lost, or came after a cancellation. Release it here. Default: none. */
  onDiscard?: Hook<{ readonly result: Result; readonly attempt: number }, undefined> | undefined;
}

/** One of the attempts that `hedge` runs side by side. */
export interface HedgeAttempt {
  /** From 1. */
  readonly attempt: number;
  /** Aborted when another attempt wins, or the call is cancelled. */
  readonly signal: AbortSignal;
}

/**
 * Runs `fn`, and another beside it each time `after` passes or all so far have failed. The first success
 * wins and the rest are aborted; if all fail, the last error is thrown. `fn` must be safe to run twice at once.
 *
 * @example
 * ```ts
 * await hedge(({ signal }) => lookUp(key, signal), { after: '50ms' });
 * ```
 */
export async function hedge<T>(
  fn: (attempt: HedgeAttempt) => T | PromiseLike<T>,
  options: HedgeOptions<NoInfer<T>>,
): Promise<T> {
  readFunction(fn, 'fn', 'hedge()');
  const {
    max = 2,
    signal,
    onDiscard,
    ...read
  } = readOptions(options, 'hedge()', {
    after: readDuration,
    max: wholeNumberIn(1, 100),
    signal: readSignal,
    onDiscard: readFunction,
    budget: gateReader('budget', 'retryBudget()'),
  });
  const after = readDuration(read.after, 'after', 'hedge()');
  const budget = (read.budget?.gate as BudgetGate | undefined)?.ledger;
  if (signal?.aborted) throw signal.reason;

  return new Promise<T>((resolve, reject) => {
    const running = new Set<AbortController>();
    let started = 0;
    let timer: Timer | undefined;
    let winner: unknown;

    const end = (reason?: unknown) => {
      timer?.cancel();
      if (signal) offAbort(signal, fail);
      const losers = [...running];
      running.clear();
      for (const loser of losers) loser.abort(reason);
    };
    const fail = (error: unknown) => {
      end(error);
      reject(error);
    };
    const startAnother = () => {
      if (started >= max || (started > 0 && budget?.withdraw() === false)) return false;
      const controller = new AbortController();
      running.add(controller);
      timer?.cancel();
      const attempt = ++started;
      if (attempt > 1) measure({ type: 'hedge', label: 'hedge' });
      if (attempt < max) timer = new Timer(after, startAnother);
      new Promise<T>((settle) => settle(fn({ attempt, signal: controller.signal }))).then(
        (value) => {
          budget?.observe?.(false, attempt > 1);
          if (!running.delete(controller)) {
            if (value !== winner || Object(value) !== value)
              safely('onDiscard', () => onDiscard?.({ result: value, attempt }));
            discard(value, winner);
            return;
          }
          end();
          resolve((winner = value));
        },
        (error: unknown) => {
          budget?.observe?.(true, attempt > 1);
          if (running.delete(controller) && running.size === 0 && !startAnother()) fail(error);
          else discard(error);
        },
      );
      return true;
    };

    if (signal) onAbort(signal, fail);
    budget?.deposit();
    startAnother();
  });
}

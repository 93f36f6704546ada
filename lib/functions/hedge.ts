import type { BudgetGate, RetryBudget } from '../gates/budget/gate.js';
import { readFunction, readOptions, wholeNumberIn } from '../checks.js';
import { discard } from '../classify/discard.js';
import { TimeoutError } from '../errors.js';
import { gateReader } from '../gates/admission/option.js';
import type { Outcome } from '../gates/admission/outcome.js';
import { deadlines, type Deadline } from '../interceptor/deadline.js';
import { measure } from '../observe/monitor.js';
import { safely } from '../observe/safely.js';
import type { Hook } from '../policy/options.js';
import { firstAborted, onAbort, readSignal, reasonOf } from '../time/abort.js';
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

function hasPassed(deadline: Deadline | undefined): boolean {
  return deadline !== undefined && deadline.remaining() <= 0;
}

function expiryAfter(attempts: number): Outcome {
  const unsent = attempts === 0 ? ': nothing was sent, since its time was up before it began' : '';
  const message = `hedge() did not finish by its caller's deadline${unsent}`;
  return { kind: 'deadline', value: new TimeoutError(message, { kind: 'call', attempts }) };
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
  const given = readOptions(options, 'hedge()', {
    after: readDuration,
    max: wholeNumberIn(1, 100),
    signal: readSignal,
    onDiscard: readFunction,
    budget: gateReader('budget', 'retryBudget()'),
  });
  const { max = 2, signal, onDiscard } = given;
  const after = readDuration(given.after, 'after', 'hedge()');
  const ledger = (given.budget?.gate as BudgetGate | undefined)?.ledger;
  const deadline = deadlines.current()?.inForce;
  const signals = [...(signal ? [signal] : []), ...(deadline?.signals ?? [])];
  const aborted = firstAborted(signals);
  if (aborted) throw reasonOf(aborted);
  if (hasPassed(deadline)) throw deadline?.cutOff(expiryAfter(0)).value;

  return new Promise<T>((resolve, reject) => {
    /** The attempts that may still win. */
    const running = new Set<AbortController>();
    let startedCount = 0;
    let timer: Timer | undefined;
    let winner: unknown;

    function abortTheRest(reason?: unknown): void {
      timer?.cancel();
      stopListening();
      stopWatchingDeadline?.();
      const losers = [...running];
      running.clear();
      for (const loser of losers) loser.abort(reason);
    }

    function fail(error: unknown): void {
      abortTheRest(error);
      reject(error);
    }

    function attemptSucceeded(attempt: number, controller: AbortController, result: T): void {
      ledger?.observe?.({ failed: false, wasRetry: attempt > 1 });
      const hasWon = running.delete(controller);
      if (hasWon) {
        winner = result;
        abortTheRest();
        resolve(result);
        return;
      }
      const isWinnersObject = result === winner && Object(result) === result;
      if (!isWinnersObject) safely('onDiscard', () => onDiscard?.({ result, attempt }));
      discard(result, winner);
    }

    function attemptFailed(attempt: number, controller: AbortController, error: unknown): void {
      ledger?.observe?.({ failed: true, wasRetry: attempt > 1 });
      const couldHaveWon = running.delete(controller);
      const wasLastRunning = couldHaveWon && running.size === 0;
      if (wasLastRunning && !tryToStartAttempt()) fail(error);
      else discard(error);
    }

    /** Says whether `max` and the budget have allowed another attempt. */
    function tryToStartAttempt(): boolean {
      if (startedCount >= max) return false;
      const isExtra = startedCount > 0;
      if (isExtra && hasPassed(deadline)) return false;
      if (isExtra && ledger?.withdraw() === false) return false;
      if (isExtra) measure({ type: 'hedge', label: 'hedge' });

      startedCount++;
      const attempt = startedCount;
      const controller = new AbortController();
      running.add(controller);
      timer?.cancel();
      if (attempt < max) timer = new Timer(after, tryToStartAttempt);
      new Promise<T>((settle) => settle(fn({ attempt, signal: controller.signal }))).then(
        (result) => attemptSucceeded(attempt, controller, result),
        (error: unknown) => attemptFailed(attempt, controller, error),
      );
      return true;
    }

    const stopListening = onAbort(signals, fail);
    const stopWatchingDeadline = deadline?.watch(
      () => expiryAfter(startedCount),
      ({ value }) => fail(value),
    );
    ledger?.deposit();
    tryToStartAttempt();
  });
}

// An async generator. One attempt is to make the generator and get its first item.
import { ignore } from '../checks.js';
import type { Attempt } from '../interceptor/attempt.js';
import { inAttempt } from '../interceptor/current-attempt.js';
import { admit, finishCall } from '../interceptor/intercept.js';
import { StreamGuard, type IteratorMethod, type Step } from '../interceptor/stream-guard.js';
import type { Begin } from './lazy.js';

type Generator = AsyncGenerator<unknown, unknown, unknown>;

interface Source {
  readonly generator: Generator;
  /** What a fallback gave has no attempt. */
  readonly attempt?: Attempt;
  /** The step that the attempt has asked for, until the consumer takes that step. */
  firstStep?: Promise<Step> | undefined;
}

export function driveGenerator(begin: Begin, _plan?: unknown, earlyResult?: unknown): Generator {
  let unusedGenerator = earlyResult as Generator | undefined;
  const standIn = guarded((lazyCall) => {
    unusedGenerator = undefined;
    return begin(lazyCall);
  });
  if (unusedGenerator === undefined) return standIn;

  // A generator that is closed before it has started skips its body. So the stand-in would not close the method's own
  // iterator, which may hold something if it was written by hand.
  const closeStandIn = standIn.return.bind(standIn);
  standIn.return = async (value) => {
    await unusedGenerator?.return(undefined);
    return closeStandIn(value);
  };
  return standIn;
}

async function* guarded(begin: Begin): Generator {
  // Both belong to the latest attempt.
  let source: Promise<Source> | undefined;
  let guard: StreamGuard | undefined;
  const closeLatestSource = () => void source?.then(close, ignore);

  async function awaitFirstItem(result: unknown, attempt: Attempt): Promise<unknown> {
    closeLatestSource();
    const ownGuard = new StreamGuard(call, attempt, attempt.permits.pendingCost);
    source = open(result as Generator, attempt);
    guard = ownGuard;
    const { firstStep } = await source;
    const step = (await firstStep) as Step;
    if (step.done) return undefined;
    const holdsCall = ownGuard.holdCall(step.value, finishCall);
    if (holdsCall) attempt.earlyConclusion = Promise.resolve();
    return step.value;
  }

  const call = begin({ open: awaitFirstItem, hasItems: true, judgesResults: () => false });
  let result: unknown;
  try {
    result = await admit(call);
  } catch (error) {
    closeLatestSource();
    throw error;
  }

  const hasSucceeded = call.last?.kind === 'returned';
  if (hasSucceeded && source && guard) return yield* itemsOf(await source, guard, call.signals);
  closeLatestSource();
  return yield* itemsOf({ generator: generatorOf(result) }, new StreamGuard(call), call.signals);
}

async function open(result: Generator | Promise<Generator>, attempt: Attempt): Promise<Source> {
  // Another library's decorator between two of ours may have put the generator in a promise.
  const generator = 'then' in result ? await result : result;
  return { generator, attempt, firstStep: generator.next() };
}

async function* generatorOf(fallbackResult: unknown): Generator {
  return yield* (fallbackResult ?? []) as Generator;
}

/** The generator runs its `finally` as soon as it reaches a `yield`. */
function close(source: Source): void {
  void resume(source, 'return')
    .catch(ignore)
    .then(() => source.attempt?.endInterruption());
}

async function resume(
  { generator, attempt }: Source,
  method: IteratorMethod,
  value?: unknown,
): Promise<Step> {
  const step = () => generator[method](value);
  return (attempt ? inAttempt(attempt, step) : step()) as Promise<Step>;
}

/** All the items of the source, the first included, until the source ends or is cut short. */
function itemsOf(
  source: Source,
  guard: StreamGuard,
  signals: readonly AbortSignal[],
): AsyncIterable<unknown, unknown, unknown> {
  guard.watch(signals, () => close(source));
  const iterator = guard.iterator((method, value) => {
    const { firstStep } = source;
    source.firstStep = undefined;
    return method === 'next' && firstStep ? firstStep : resume(source, method, value);
  });
  return { [Symbol.asyncIterator]: () => iterator };
}

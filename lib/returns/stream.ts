// An async generator. One attempt is to make it and get its first item.
import { ignore } from '../checks.js';
import { field } from '../classify/inspect.js';
import type { Attempt } from '../interceptor/attempt.js';
import { inAttempt } from '../interceptor/context.js';
import { admit } from '../interceptor/intercept.js';
import { onCancel, type Begin } from './lazy.js';

type Stream = AsyncGenerator<unknown, unknown, unknown>;
type Step = IteratorResult<unknown, unknown>;

interface Opened {
  readonly stream: Stream;
  readonly attempt?: Attempt;
  first?: Promise<Step> | undefined;
}

const METHODS: PropertyKey[] = ['next', 'return', 'throw', Symbol.asyncIterator];

/** Whether it is an async generator, native or compiled, with nothing on it that a stand-in would lack. */
export function isStream(value: object): boolean {
  return (
    METHODS.every((key) => typeof field(value, key as string) === 'function') &&
    // Babel and swc keep their state in `_invoke`.
    Reflect.ownKeys(value).every((key) => METHODS.includes(key) || key === '_invoke')
  );
}

export function runStream(begin: Begin, _label?: string, first?: unknown): Stream {
  const stream = guard((...args) => ((first = undefined), begin(...args)));
  if (first === undefined) return stream;
  // A generator that has not started skips its body, but an iterator that was written by hand may hold something.
  const close = stream.return.bind(stream);
  stream.return = async (value) => {
    await (first as Stream | undefined)?.return(undefined);
    return close(value);
  };
  return stream;
}

async function open(made: Stream | Promise<Stream>, attempt: Attempt): Promise<Opened> {
  // Another library's decorator between ours may have put the stream in a promise.
  const stream = 'then' in made ? await made : made;
  return { stream, attempt, first: stream.next() };
}

async function* guard(begin: Begin): Stream {
  let opened: Promise<Opened> | undefined;
  const closeLast = () => void opened?.then(close, ignore);
  const call = begin(
    async (made, attempt) => {
      closeLast();
      opened = open(made as Stream, attempt);
      const step = (await (await opened).first) as Step;
      return step.done ? undefined : step.value;
    },
    () => false,
  );

  let result: unknown;
  try {
    result = await admit(call);
  } catch (error) {
    closeLast();
    throw error;
  }
  if (opened && call.last?.kind === 'returned') return yield* rest(await opened, call.signals);
  closeLast();
  return yield* rest({ stream: streamOf(result) }, call.signals);
}

async function* streamOf(fallback: unknown): Stream {
  return yield* (fallback ?? []) as Stream;
}

/** The stream runs its `finally` as soon as it reaches a `yield`. */
function close(opened: Opened): void {
  resume(opened, 'return').catch(ignore);
}

async function resume({ stream, attempt }: Opened, how: 'next' | 'return' | 'throw', value?: unknown) {
  const step = () => stream[how](value);
  return (attempt ? inAttempt(attempt, step) : step()) as Promise<Step>;
}

/** The stream with its first item put back, until it ends or one of `signals` aborts. */
async function* rest(opened: Opened, signals: readonly AbortSignal[]): Stream {
  let cancellation: { reason: unknown } | undefined;
  let rejectRead: (reason: unknown) => void = ignore;
  const stop = onCancel(signals, opened.attempt, (reason) => {
    cancellation = { reason };
    rejectRead(reason);
    void Promise.resolve(opened).then(close); // once the attempt's signal has aborted
  });
  const read = (how: 'next' | 'throw') => (value: unknown) =>
    new Promise<Step>((resolve, reject) => {
      if (cancellation) throw cancellation.reason;
      rejectRead = reject;
      (opened.first ?? resume(opened, how, value)).then(resolve, reject);
      opened.first = undefined;
    });
  const iterator = {
    next: read('next'),
    throw: read('throw'),
    return: (value: unknown) => resume(opened, 'return', value),
  };
  try {
    return yield* { [Symbol.asyncIterator]: () => iterator };
  } finally {
    stop();
  }
}

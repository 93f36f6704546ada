// An async generator. One attempt is to make it and get its first item.
import { ignore } from '../checks.js';
import { field } from '../classify/inspect.js';
import type { Attempt } from '../interceptor/attempt.js';
import { inAttempt } from '../interceptor/context.js';
import { admit, finish } from '../interceptor/intercept.js';
import { Tail, type Resume, type Step } from '../interceptor/tail.js';
import type { Begin } from './lazy.js';

type Stream = AsyncGenerator<unknown, unknown, unknown>;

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

export function runStream(begin: Begin, _plan?: unknown, first?: unknown): Stream {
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
  let tail: Tail | undefined;
  const closeLast = () => void opened?.then(close, ignore);
  const call = begin(
    async (made, attempt) => {
      closeLast();
      opened = open(made as Stream, attempt);
      const own = (tail = new Tail(call, attempt));
      const step = (await (await opened).first) as Step;
      if (step.done) return undefined;
      if (own.hold(step.value, finish)) attempt.conclusion = Promise.resolve();
      return step.value;
    },
    () => false,
    true,
  );

  let result: unknown;
  try {
    result = await admit(call);
  } catch (error) {
    closeLast();
    throw error;
  }
  if (opened && tail && call.last?.kind === 'returned') return yield* rest(await opened, tail, call.signals);
  closeLast();
  return yield* rest({ stream: streamOf(result) }, new Tail(call), call.signals);
}

async function* streamOf(fallback: unknown): Stream {
  return yield* (fallback ?? []) as Stream;
}

/** The stream runs its `finally` as soon as it reaches a `yield`. */
function close(opened: Opened): void {
  resume(opened, 'return').catch(ignore);
}

async function resume({ stream, attempt }: Opened, how: Parameters<Resume>[0], value?: unknown) {
  const step = () => stream[how](value);
  return (attempt ? inAttempt(attempt, step) : step()) as Promise<Step>;
}

/** The stream with its first item put back, until it ends or is cut short. */
function rest(
  opened: Opened,
  tail: Tail,
  signals: readonly AbortSignal[],
): AsyncIterable<unknown, unknown, unknown> {
  tail.watch(signals, () => close(opened));
  const iterator = tail.iterator((how, value) => {
    const { first } = opened;
    opened.first = undefined;
    return how === 'next' && first ? first : resume(opened, how, value);
  });
  return { [Symbol.asyncIterator]: () => iterator };
}

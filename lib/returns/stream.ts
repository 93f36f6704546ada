import { ignore, type AnyFunction } from '../checks.js';
import type { Call } from '../interceptor/call.js';
import { admit } from '../interceptor/intercept.js';

type Stream = AsyncGenerator<unknown, unknown, unknown>;

interface Opened {
  readonly stream: Stream;
  readonly first: Promise<IteratorResult<unknown, unknown>>;
}

async function open(made: Stream | Promise<Stream>): Promise<Opened> {
  // Another library's decorator between ours may have put the stream in a promise.
  const stream = 'then' in made ? await made : made;
  return { stream, first: stream.next() };
}

/** For an `async *` method, one attempt is to open the stream and get its first item. */
export async function* runStream(method: AnyFunction, begin: (attempt: AnyFunction) => Call): Stream {
  let opened: Promise<Opened> | undefined;
  // An abandoned stream runs its `finally` as soon as it reaches a `yield`.
  const close = () => void opened?.then(({ stream }) => stream.return(undefined)).catch(ignore);

  const call = begin(async function (...args) {
    close();
    opened = open(method.apply(this, args) as Stream);
    const step = await (await opened).first;
    return step.done ? undefined : step.value;
  });

  let result: unknown;
  try {
    result = await admit(call);
  } catch (error) {
    close();
    throw error;
  }
  if (opened && call.last?.kind === 'returned') return yield* resumed(await opened);
  close();
  return yield* (result ?? []) as Stream; // what the fallback gave
}

/** The stream with its first item put back. `throw` and `return` reach it from the very start. */
function resumed({ stream, first }: Opened): AsyncIterable<unknown, unknown, unknown> {
  let isFirst = true;
  const iterator: AsyncIterator<unknown, unknown, unknown> = {
    next: (sent) => (isFirst ? ((isFirst = false), first) : stream.next(sent)),
    return: (value) => stream.return(value),
    throw: (error) => stream.throw(error),
  };
  return { [Symbol.asyncIterator]: () => iterator };
}

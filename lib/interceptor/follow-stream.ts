// A stream that a method has opened: a Node.js or web stream, a response's body, an SDK's, or any async iterable. Its members are in use,
// so it is followed in place wherever that can be done, and the caller gets the very same object.
import { ignore, type AnyFunction } from '../checks.js';
import { field, peekedBodies } from '../classify/inspect.js';
import { billOf } from '../gate/bill.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import type { Plan } from '../policy/plan.js';
import type { Attempt } from './attempt.js';
import { Tail, type Finish } from './tail.js';

type Members = Record<PropertyKey, AnyFunction | undefined>;

interface NodeStream {
  readonly readableFlowing: boolean | null;
  readonly readableLength: number;
  readonly errored?: Error | null;
  readonly req?: { readonly aborted?: boolean };
  on(event: string, listener: () => void): NodeStream;
  destroy(error: unknown): void;
}

// A method may return the same stream again and again, and must not wrap it each time.
const followers = new WeakMap<object, Set<unknown>>();

const has = (value: unknown, key: PropertyKey) => typeof field(value, key as string) === 'function';

export const isAsyncIterable = (value: unknown): value is object => has(value, Symbol.asyncIterator);

/** A quick test, which says no for nearly every result. */
export const mayFollow = ({ settings }: Plan, value: unknown) =>
  settings.idleTimeout < Infinity || (settings.logger.length > 0 && isAsyncIterable(value));

// `new Response()` takes no status above 599, though a server may send one.
const isResponse = (value: unknown): value is Response =>
  has(value, 'clone') && has(field(value, 'body'), 'getReader') && (value as Response).status < 600;

/** Gives the outcome to go on with. With `isOpen` the caller gets its value now, and the call ends with the stream. */
export function followStream(
  attempt: Attempt,
  outcome: Outcome,
  finish: Finish,
): Outcome & { readonly isOpen?: boolean } {
  const { call } = attempt;
  const { plan } = call;
  const { kind, value } = outcome;
  // A generator's first item is not its result, and a cache refuses streams.
  const isBilled = plan.settings.rateLimit !== undefined && attempt.permits.some(billOf);
  if (!(isBilled || mayFollow(plan, value)) || kind !== 'returned' || !plan.judgesResults || call.handOver)
    return outcome;
  const isTimed = plan.settings.idleTimeout < Infinity;
  if (isTimed && has(value, 'subscribe') && has(value, 'pipe'))
    call.warnOnce('gave its Observable in a promise, where idleTimeout cannot reach it; return it directly.');
  const stream = isTimed && isResponse(value) ? value.body : value;
  if (!isAsyncIterable(stream) || !isUnread(stream)) return outcome;
  const methods = followers.get(stream) ?? new Set();
  const isWeb = has(stream, 'getReader');
  if (methods.has(plan.methodId) || (isWeb && !isTimed && !isBilled)) return outcome;

  // `actualCost` gets a response itself, which may tell its cost in a header.
  const tail = new Tail(call, attempt, stream === value);
  const isOpen = tail.hold(value, finish);
  // A response that the policy turns down still reaches the caller if it is the last.
  if (!isOpen && isTimed && stream === value) return outcome;
  followers.set(stream, methods.add(plan.methodId));
  if (isOpen) tail.expectReader();
  const follow = isWeb ? followWeb : has(stream, 'pipe') && has(stream, 'push') ? followNode : followIterable;
  const followed = follow(stream as never, tail, isOpen ? call.signals : []);
  return { ...returned(stream === value ? followed : withBody(value as Response, followed)), isOpen };
}

// An SDK's page of a list is iterable too, but it has arrived already.
const isUnread = (stream: object) =>
  Object.isExtensible(stream) &&
  !(field(stream, 'destroyed') || field(stream, 'locked') || has(stream, 'hasNextPage'));

function withBody(response: Response, body: object): Response {
  const copy = new (response.constructor as typeof Response)(body as ReadableStream, response);
  const clone = field(copy, 'clone') as (this: Response) => Response;
  const imitate = (one: Response): Response => {
    for (const key of ['url', 'redirected', 'type'] as const)
      Object.defineProperty(one, key, { value: response[key] });
    peekedBodies.set(one, peekedBodies.get(response));
    return Object.defineProperty(one, 'clone', { value: () => imitate(clone.call(one)), configurable: true });
  };
  return imitate(copy);
}

/** Replaces a method of one object with what `around` makes of it. */
function wrap(object: object, key: PropertyKey, around: (original: AnyFunction) => AnyFunction): void {
  const original = (object as Members)[key];
  if (original)
    Reflect.defineProperty(object, key, { value: around(original), writable: true, configurable: true });
}

function followIterable(stream: object, tail: Tail, signals: readonly AbortSignal[]): object {
  const controller = field(stream, 'controller');
  let close = ignore;
  const followIterator = (iterator: object) => {
    const { next, throw: raise, return: leave } = iterator as Members;
    const source = { next, throw: raise, return: leave };
    const resume = (how: keyof typeof source, value?: unknown) =>
      source[how]?.call(iterator, value) ?? { done: true, value };
    close = () => void new Promise((resolve) => resolve(resume('return'))).catch(ignore);
    return tail.iterator(resume);
  };

  if (has(stream, 'next') && has(stream, 'return')) {
    for (const [key, method] of Object.entries(followIterator(stream))) wrap(stream, key, () => method);
  } else {
    // OpenAI's and Anthropic's `tee()` goes straight to `iterator()`.
    const key = controller && has(stream, 'iterator') ? 'iterator' : Symbol.asyncIterator;
    wrap(stream, key, (original) => (...args) => {
      wrap(stream, key, () => original);
      const iterator: object = {
        ...followIterator(original.apply(stream, args) as object),
        [Symbol.asyncIterator]: () => iterator,
      };
      return iterator;
    });
  }
  const canAbort = controller instanceof AbortController;
  // During a read, that tells why it was aborted.
  if (canAbort) controller.signal.addEventListener('abort', () => tail.isReading || tail.leave());
  tail.watch(signals, () => {
    if (canAbort) controller.abort();
    close();
  });
  return stream;
}

/** The source is waited for while the stream flows with nothing left in it, or a `read()` has come back empty. */
function followNode(stream: NodeStream, tail: Tail, signals: readonly AbortSignal[]): object {
  let isWaiting = stream.readableFlowing === true;
  if (isWaiting) tail.setWaiting(true);
  wrap(stream, 'push', (push) => (...args) => {
    if (args[0] !== null) tail.got(args[0]);
    const hasRoom = push.apply(stream, args);
    isWaiting = stream.readableFlowing === true && stream.readableLength === 0;
    if (isWaiting) tail.setWaiting(true);
    return hasRoom;
  });
  wrap(stream, 'read', (read) => (size) => {
    const chunk = read.call(stream, size);
    // `read(0)` only fills the buffer.
    if (size !== 0 && !(isWaiting && chunk === null)) tail.setWaiting((isWaiting = chunk === null));
    return chunk;
  });
  const end = () => {
    const { errored, req } = stream;
    // That is how `break` and `pipeline()` leave a stream. A response has its request aborted instead.
    const isAbort = /^(ABORT_ERR|ERR_STREAM_PREMATURE_CLOSE)$/.test(String(field(errored, 'code')));
    const wasLeft = req?.aborted === true || (isAbort && !errored?.cause);
    tail.leave(errored && !wasLeft ? threw(errored) : undefined);
  };
  stream.on('end', end).on('close', end);
  // With no listener, our own error would end the process.
  tail.watch(signals, (error) => stream.on('error', ignore).destroy(error));
  return stream;
}

/** A web stream has only one reader, so the caller gets another stream. */
function followWeb(stream: ReadableStream, tail: Tail, signals: readonly AbortSignal[]): object {
  const reader = stream.getReader();
  const iterator = tail.iterator(() => reader.read());
  tail.watch(signals, (error) => void reader.cancel(error).catch(ignore));
  const source = {
    async pull(controller: ReadableStreamDefaultController) {
      const step = await iterator.next();
      if (step.done) controller.close();
      else controller.enqueue(step.value);
    },
    cancel: (reason: unknown) => (tail.leave(), reader.cancel(reason)),
  };
  return new ReadableStream(source, { highWaterMark: 0 });
}

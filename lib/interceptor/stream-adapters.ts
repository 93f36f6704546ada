// Attaches a guard to each kind of stream. A stream's other members are in use, so the stream is followed in place
// wherever that can be done, and the caller gets the very same object.
import { ignore, type AnyFunction } from '../checks.js';
import { field, peekedBodies } from '../classify/inspect.js';
import { answersOfKeysInUse } from '../classify/repeats.js';
import { hasMethod, type Shape } from '../classify/shape.js';
import { threw } from '../gates/admission/outcome.js';
import { onAbort } from '../time/abort.js';
import type { IteratorMethod, ResumeSource, StreamGuard } from './stream-guard.js';

const HIGHEST_STATUS = 599;
const VALID_STATUS_TEXT = /^[\t\x20-\x7e\x80-\xff]*$/;

type Methods = Record<PropertyKey, AnyFunction | undefined>;

interface NodeStream {
  readonly readableFlowing: boolean | null;
  readonly readableLength: number;
  readonly errored?: Error | null;
  readonly req?: { readonly aborted?: boolean };
  on(event: string, listener: () => void): NodeStream;
  destroy(error: unknown): void;
}

/** Gives the stream for the caller. Each of `signals` cuts that stream short. */
export function attachGuard(
  stream: object,
  shape: Shape,
  guard: StreamGuard,
  signals: readonly AbortSignal[],
): object {
  if (shape === 'web-stream') return attachToWebStream(stream as ReadableStream, guard, signals);
  if (shape === 'node-stream') attachToNodeStream(stream as NodeStream, guard, signals);
  else attachToIterable(stream, guard, signals);
  return stream;
}

/** Replaces a method of one object with what `wrap` makes of that method. */
function wrapMethod(object: object, key: PropertyKey, wrap: (original: AnyFunction) => AnyFunction): void {
  const original = (object as Methods)[key];
  if (original)
    Reflect.defineProperty(object, key, { value: wrap(original), writable: true, configurable: true });
}

/** The iterator's methods are taken now, since they may be about to be replaced. */
function resumerOf(iterator: object): ResumeSource {
  const { next, throw: throwInto, return: close } = iterator as Methods;
  const methods: Record<IteratorMethod, AnyFunction | undefined> = { next, throw: throwInto, return: close };
  return (method, value) => methods[method]?.call(iterator, value) ?? { done: true, value };
}

function attachToIterable(stream: object, guard: StreamGuard, signals: readonly AbortSignal[]): void {
  // The streams of OpenAI's and Anthropic's SDKs have a controller that aborts their request.
  const controller = field(stream, 'controller');
  let resumeSource: ResumeSource | undefined;
  const guardIterator = (iterator: object) => {
    resumeSource = resumerOf(iterator);
    return guard.iterator(resumeSource);
  };

  const isOwnIterator = hasMethod(stream, 'next') && hasMethod(stream, 'return');
  if (isOwnIterator) {
    for (const [key, method] of Object.entries(guardIterator(stream))) wrapMethod(stream, key, () => method);
  } else {
    // In those SDKs, `tee()` goes straight to `iterator()`.
    const key = controller && hasMethod(stream, 'iterator') ? 'iterator' : Symbol.asyncIterator;
    wrapMethod(stream, key, (original) => (...args) => {
      // Only the first iterator is guarded.
      wrapMethod(stream, key, () => original);
      const methods = guardIterator(original.apply(stream, args) as object);
      const iterator: object = { ...methods, [Symbol.asyncIterator]: () => iterator };
      return iterator;
    });
  }

  const canAbort = controller instanceof AbortController;
  if (canAbort && !controller.signal.aborted) {
    // A read that is under way will itself tell why the request was aborted.
    onAbort([controller.signal], () => {
      if (!guard.isReading) guard.endUnobserved();
    });
  }
  guard.watch(signals, () => {
    if (canAbort) controller.abort();
    new Promise((resolve) => resolve(resumeSource?.('return'))).catch(ignore);
  });
}

/** The consumer waits for the source while the stream flows with nothing left in it, or after a `read()` came back empty. */
function attachToNodeStream(stream: NodeStream, guard: StreamGuard, signals: readonly AbortSignal[]): void {
  let isWaiting = stream.readableFlowing === true;
  if (isWaiting) guard.consumerWaits();

  wrapMethod(stream, 'push', (push) => (...args) => {
    const [chunk] = args;
    if (chunk !== null) guard.gotItem(chunk);
    const hasRoom = push.apply(stream, args);
    isWaiting = stream.readableFlowing === true && stream.readableLength === 0;
    if (isWaiting) guard.consumerWaits();
    return hasRoom;
  });

  wrapMethod(stream, 'read', (read) => (size) => {
    const chunk = read.call(stream, size);
    // `read(0)` only fills the buffer, and is no sign of a consumer.
    if (size === 0) return chunk;
    const wasWaiting = isWaiting;
    isWaiting = chunk === null;
    if (!isWaiting) guard.consumerIsBusy();
    else if (!wasWaiting) guard.consumerWaits();
    return chunk;
  });

  stream.on('pause', () => {
    isWaiting = false;
    guard.consumerIsBusy();
  });

  const end = () => guard.endUnobserved(hasFailed(stream) ? threw(stream.errored) : undefined);
  stream.on('end', end).on('close', end);
  // With no listener for errors, our own error would end the process.
  guard.watch(signals, (error) => stream.on('error', ignore).destroy(error));
}

/** A consumer that leaves early is no failure, though Node.js destroys the stream with an error. */
function hasFailed({ errored, req }: NodeStream): boolean {
  if (!errored) return false;
  // `break` and `pipeline()` leave a stream with one of these codes. A response has its request aborted instead.
  const isAbort = /^(ABORT_ERR|ERR_STREAM_PREMATURE_CLOSE)$/.test(String(field(errored, 'code')));
  const wasLeft = req?.aborted === true || (isAbort && !errored.cause);
  return !wasLeft;
}

/** A web stream can have only one reader, so the caller gets another stream of the same kind. */
function attachToWebStream(
  stream: ReadableStream,
  guard: StreamGuard,
  signals: readonly AbortSignal[],
): object {
  const isOfBytes = isByteStream(stream);
  const reader = stream.getReader();
  const iterator = guard.iterator(() => reader.read());
  guard.watch(signals, (error) => void reader.cancel(error).catch(ignore));

  const cancel = (reason: unknown) => {
    guard.endUnobserved();
    return reader.cancel(reason);
  };
  const pullItem = async (controller: ReadableStreamDefaultController) => {
    const step = await iterator.next();
    if (step.done) controller.close();
    else controller.enqueue(step.value);
  };
  const pullBytes = async (controller: ReadableByteStreamController): Promise<void> => {
    let step = await iterator.next();
    // A byte stream takes no empty chunk.
    while (!step.done && (step.value as Uint8Array).byteLength === 0) step = await iterator.next();
    if (step.done) {
      controller.close();
      // A reader that has brought its own buffer waits until it has that buffer back.
      (controller.byobRequest as ReadableStreamBYOBRequest | undefined)?.respond(0);
    } else {
      // A byte stream takes a chunk's memory away from everyone else, and `actualCost` may yet need the chunk.
      controller.enqueue(new Uint8Array(step.value as Uint8Array));
    }
  };
  const strategy = { highWaterMark: 0 };
  if (isOfBytes) return new ReadableStream({ type: 'bytes', pull: pullBytes, cancel }, strategy);
  return new ReadableStream({ pull: pullItem, cancel }, strategy);
}

/** Only a byte stream gives a reader that brings its own buffer, and nothing else tells the two kinds apart. */
function isByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: 'byob' }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

/** A response that is like `response`, and has another body. */
export function withBody(response: Response, body: object): Response {
  const { status, statusText, headers } = response;
  // A server may send a status or a status text that the constructor refuses.
  const isAccepted = status <= HIGHEST_STATUS && VALID_STATUS_TEXT.test(statusText);
  const init = isAccepted ? response : { status: Math.min(status, HIGHEST_STATUS), headers };
  const copy = new (response.constructor as typeof Response)(body as ReadableStream, init);

  const clone = field(copy, 'clone') as (this: Response) => Response;
  const imitateOriginal = (imitation: Response): Response => {
    // They stay configurable, since fetch-cookie defines `redirected` anew after it has followed a redirect.
    for (const key of ['url', 'redirected', 'type', 'status', 'statusText'] as const) {
      const value = response[key];
      if (imitation[key] !== value) Object.defineProperty(imitation, key, { value, configurable: true });
    }
    peekedBodies.set(imitation, peekedBodies.get(response));
    if (answersOfKeysInUse.has(response)) answersOfKeysInUse.add(imitation);
    wrapMethod(imitation, 'clone', () => () => imitateOriginal(clone.call(imitation)));
    return imitation;
  };
  return imitateOriginal(copy);
}

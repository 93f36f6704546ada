// Reads and closes whatever a job was given as its input.
import { ignore, isObject, isThenable, refuse } from '../checks.js';

export type Step<T> = IteratorResult<T, unknown>;

/** The part of a web `ReadableStream` that is used. */
interface WebStream<T> {
  getReader(): { read(): Promise<Step<T>>; cancel(): Promise<void>; releaseLock(): void };
}

/** Not every browser gives a stream an iterator. And unlike that iterator, this one can cancel a read that is under way. */
function iterateWebStream<T>(stream: WebStream<T>): AsyncIterator<T> {
  const reader = stream.getReader();
  const releaseAtEnd = (step: Step<T>) => {
    if (step.done) reader.releaseLock();
    return step;
  };
  return {
    next: () => reader.read().then(releaseAtEnd),
    return: () => reader.cancel().then(() => releaseAtEnd({ done: true, value: undefined })),
  };
}

function hasMethod(value: unknown, name: PropertyKey): boolean {
  return isObject(value) && typeof value[name] === 'function';
}

function mendFor(notIterable: unknown): string {
  if (typeof notIterable === 'function') return 'call it first';
  if (isThenable(notIterable)) return 'await it first';
  return 'give an array, a generator, a stream or any other iterable';
}

function sizeOf(source: unknown): number | undefined {
  if (Array.isArray(source) || ArrayBuffer.isView(source)) return (source as unknown[]).length;
  if (source instanceof Set || source instanceof Map) return source.size;
  return undefined;
}

/** An iterable of either kind, which is opened when its first item is asked for. */
export class Input<T> {
  readonly isAsync: boolean;
  /** The number of items, if that is known without reading them. */
  readonly size: number | undefined;
  private readonly isWebStream: boolean;
  private iterator: Iterator<T> | AsyncIterator<T> | undefined = undefined;
  private isReading = false;

  constructor(
    private readonly source: Iterable<T> | AsyncIterable<T>,
    where: string,
  ) {
    this.isWebStream = hasMethod(source, 'getReader');
    this.isAsync = this.isWebStream || hasMethod(source, Symbol.asyncIterator);
    const isIterable = this.isAsync || hasMethod(source, Symbol.iterator);
    if (!isIterable) refuse(source, 'the input', where, mendFor(source));
    this.size = sizeOf(source);
  }

  readSync(): Step<T> {
    return this.open().next() as Step<T>;
  }

  async readAsync(): Promise<Step<T>> {
    this.isReading = true;
    try {
      return await this.open().next();
    } finally {
      this.isReading = false;
    }
  }

  /** Never rejects, since the job already has a reason to stop. */
  async close(): Promise<void> {
    const wasReading = this.isReading;
    const closing = this.release().catch(ignore);
    // An iterator closes only after the read that is under way, and a silent input may never finish that read.
    if (!wasReading) await closing;
  }

  private open(): Iterator<T> | AsyncIterator<T> {
    this.iterator ??= this.makeIterator();
    return this.iterator;
  }

  private makeIterator(): Iterator<T> | AsyncIterator<T> {
    const { source } = this;
    if (this.isWebStream) return iterateWebStream(source as unknown as WebStream<T>);
    if (this.isAsync) return (source as AsyncIterable<T>)[Symbol.asyncIterator]();
    return (source as Iterable<T>)[Symbol.iterator]();
  }

  private async release(): Promise<void> {
    const source = this.source as unknown as Record<'destroy' | 'close', () => unknown>;
    const isNodeStream = hasMethod(source, 'destroy');
    const isReadline = hasMethod(source, 'on') && hasMethod(source, 'close');
    if (this.isWebStream) {
      // A web stream is cancelled through its reader, so even an unread stream needs a reader.
      this.open();
    } else if (isNodeStream) {
      // A stream's iterator hears of `return()` only after its next item, and an unread stream has no iterator.
      if (this.isReading || this.iterator === undefined) source.destroy();
    } else if (isReadline) {
      // The iterator of `readline` leaves the interface open, which keeps the process alive.
      await source.close();
    }
    await this.iterator?.return?.();
  }
}

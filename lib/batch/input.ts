import { ignore, isObject, isThenable, refuse } from '../checks.js';

type Step<T> = IteratorResult<T, unknown>;

/** The part of a web `ReadableStream` that is used. */
interface WebStream<T> {
  getReader(): { read(): Promise<Step<T>>; cancel(): Promise<void>; releaseLock(): void };
}

/** Unlike the stream's own iterator, which not every browser has, it can cancel a read that is under way. */
function iterate<T>(stream: WebStream<T>): AsyncIterator<T> {
  const reader = stream.getReader();
  const released = (step: Step<T>) => {
    if (step.done) reader.releaseLock();
    return step;
  };
  return {
    next: () => reader.read().then(released),
    return: () => reader.cancel().then(() => released({ done: true, value: undefined })),
  };
}

/** An iterable of either kind, which is opened when its first item is asked for. */
export class Input<T> {
  readonly isAsync: boolean;
  /** Set if it is known without reading. */
  readonly size: number | undefined;
  private iterator: Iterator<T> | AsyncIterator<T> | undefined = undefined;

  constructor(private readonly source: Iterable<T> | AsyncIterable<T>) {
    this.isAsync = this.has(Symbol.asyncIterator) || this.has('getReader');
    if (!this.isAsync && !this.has(Symbol.iterator)) {
      const mend = isThenable(source)
        ? 'await it first'
        : 'give an array, a generator, a stream or any other iterable';
      refuse(source, 'the input', 'batch()', typeof source === 'function' ? 'call it first' : mend);
    }
    const isList = Array.isArray(source) || ArrayBuffer.isView(source);
    const isCollection = source instanceof Set || source instanceof Map;
    this.size = isList ? (source as T[]).length : isCollection ? source.size : undefined;
  }

  next(): Step<T> | Promise<Step<T>> {
    return (this.iterator ??= this.open()).next();
  }

  /** Never rejects: the job has a reason to stop already. */
  async close(isReading: boolean): Promise<void> {
    const closing = this.release(isReading).catch(ignore);
    if (!isReading) await closing;
  }

  private open(): Iterator<T> | AsyncIterator<T> {
    const { source } = this;
    if (this.has('getReader')) return iterate(source as unknown as WebStream<T>);
    return this.isAsync
      ? (source as AsyncIterable<T>)[Symbol.asyncIterator]()
      : (source as Iterable<T>)[Symbol.iterator]();
  }

  private async release(isReading: boolean): Promise<void> {
    const source = this.source as unknown as Record<'destroy' | 'close', () => unknown>;
    if (this.has('getReader')) this.iterator ??= this.open();
    else if (this.has('destroy')) {
      // An iterator hears of `return()` only after its next item, and a stream that was never read not at all.
      if (isReading || !this.iterator) source.destroy();
    } else if (this.has('on') && this.has('close')) {
      // The iterator of `readline` leaves it open, and so the process alive.
      await source.close();
    }
    await this.iterator?.return?.();
  }

  private has(method: PropertyKey): boolean {
    const { source } = this;
    return isObject(source) && typeof (source as Record<PropertyKey, unknown>)[method] === 'function';
  }
}

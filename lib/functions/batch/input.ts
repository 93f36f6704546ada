import { ignore, isObject, isThenable, refuse } from '../../checks.js';

type Step<T> = IteratorResult<T, unknown>;

/** An iterable of either kind, which is opened when its first item is asked for. */
export class Input<T> {
  readonly isAsync: boolean;
  /** Set if it is known without reading. */
  readonly size: number | undefined;
  private iterator: Iterator<T> | AsyncIterator<T> | undefined = undefined;

  constructor(private readonly source: Iterable<T> | AsyncIterable<T>) {
    const has = (key: symbol) =>
      isObject(source) && typeof (source as Record<symbol, unknown>)[key] === 'function';
    this.isAsync = has(Symbol.asyncIterator);
    if (!this.isAsync && !has(Symbol.iterator)) {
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
    const { source } = this;
    this.iterator ??= this.isAsync
      ? (source as AsyncIterable<T>)[Symbol.asyncIterator]()
      : (source as Iterable<T>)[Symbol.iterator]();
    return this.iterator.next();
  }

  /** Never rejects: the job has a reason to stop already. */
  async close(isReading: boolean): Promise<void> {
    // An iterator hears of `return()` only after its next item, and a stream that was never read not at all.
    const { destroy } = this.source as { destroy?: unknown };
    const closing = (async () => {
      if ((isReading || !this.iterator) && typeof destroy === 'function') destroy.call(this.source);
      await this.iterator?.return?.();
    })().catch(ignore);
    if (!isReading) await closing;
  }
}

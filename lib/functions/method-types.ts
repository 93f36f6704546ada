// How the type of a method gives the types of its options.
import type { RetryOptions } from './retry.js';

/** Any function. Only `any` lets every parameter list fit and still be inferred. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Method = (...args: any[]) => any;

/** An RxJS Observable, but not a Subject: a method that returns a Subject has it passed through unchanged. */
type ObservableOf<Item> = {
  next?: never;
  pipe: unknown;
  subscribe: unknown;
  forEach(next: (value: Item) => void, promiseClass: never): unknown;
};

/**
 * What a policy sees as the result of `M`: what the method resolves to, or the first item of a stream or an Observable.
 */
export type ResultOf<M extends Method> =
  ReturnType<M> extends AsyncGenerator<infer Item, unknown, never>
    ? Item
    : ReturnType<M> extends ObservableOf<infer Item>
      ? Item
      : Awaited<ReturnType<M>>;

/** What may stand in for the result of `M`. */
export type FallbackOf<M extends Method> =
  ReturnType<M> extends AsyncGenerator<infer Item, unknown, never>
    ? AsyncIterable<Item> | Iterable<Item>
    : ReturnType<M> extends PromiseLike<infer Result>
      ? Result | PromiseLike<Result>
      : ReturnType<M> extends ObservableOf<infer Item>
        ? Item | ReturnType<M> | PromiseLike<Item | ReturnType<M>>
        : ReturnType<M>;

/** The options for `M`, with its result and arguments. */
export type RetryOptionsFor<M extends Method, This> = RetryOptions<
  ResultOf<M>,
  Parameters<M>,
  This,
  FallbackOf<M>
>;

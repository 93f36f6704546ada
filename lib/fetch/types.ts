// The runtime's own types, looked up so that ours compile without the DOM's or Node's.

/** The type of a global, whichever library declares it. */
type Global<Name extends string> = typeof globalThis extends Record<Name, infer Type> ? Type : never;

/** The type of the global `fetch`. */
export type Fetch = (...args: Parameters<Global<'fetch'>>) => Promise<FetchResponse>;

/** `RequestInit`. */
export type FetchInit = NonNullable<Parameters<Global<'fetch'>>[1]>;

/** `Response`. */
export type FetchResponse = Awaited<ReturnType<Global<'fetch'>>>;

/** `URL`. */
export type FetchUrl = InstanceType<Global<'URL'>>;

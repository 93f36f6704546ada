declare const opaque: unique symbol;

/** Shares named circuits and rate limits between processes. Made by `redisStore()` from `steadycall/redis`. */
export interface CircuitStore {
  readonly [opaque]: 'CircuitStore';
}

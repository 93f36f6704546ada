// Symbols from the global registry, so that two copies of the package understand each other's objects.

/** Where a `Circuit` keeps its breaker. */
export const BREAKER = Symbol.for('steadycall.breaker');

/** Where `overrides()` keeps its options. */
export const OVERRIDES = Symbol.for('steadycall.overrides');

/** On the circuit settings of ready-made policies, which may be given where settings have no use. */
export const UNUSED_IS_FINE = Symbol.for('steadycall.ready');

// Puts several of our decorators on one method, and reports the options that they both set.
import { ConfigError } from '../errors.js';
import { warnOnce } from '../observe/safely.js';
import type { Layer } from '../policy/layer.js';
import { addsUp } from '../policy/merge.js';
import { deferred, layerOf } from '../policy/registry.js';
import type { GuardedMethod } from '../resolve/guarded-method.js';

/** The options that both `@Retriable` and `@CircuitMethod` take. */
const CALL_OPTIONS = ['timeout', 'fallback'] as const;

/**
 * The options that a layer sets, itself or by `extends`, and that a stronger layer would replace.
 * `onMissing` is called for an extended policy that is not defined yet.
 */
function replaceableOptions({ bases, values }: Layer, onMissing: () => void): string[] {
  const inherited = bases.flatMap((base) => {
    const layer = layerOf(base);
    if (layer) return replaceableOptions(layer, onMissing);
    onMissing();
    return [];
  });
  const { circuit, through, ...plain } = values;
  const own = Object.keys({ ...plain, ...circuit });
  // `through` holds a `Circuit` that the user gave as `circuit`.
  if (through) own.push('circuit');
  return [...inherited, ...own.filter((option) => !addsUp(option))];
}

/**
 * For the same decorator twice. If either extends a policy that is not defined yet, the check waits for that policy.
 */
function warnOfOverlap(method: GuardedMethod, inner: Layer, outer: Layer): void {
  const checkAgain = () => warnOfOverlap(method, inner, outer);
  const postpone = () => deferred.add(checkAgain);
  const innerOptions = new Set(replaceableOptions(inner, postpone));
  const outerOptions = replaceableOptions(outer, postpone);
  const isPostponed = deferred.has(checkAgain);
  const overlap = [...innerOptions].filter((option) => outerOptions.includes(option));
  if (isPostponed || overlap.length === 0) return;
  const mend = `merge them into one ${outer.where}, or give each option once`;
  warnOnce(
    method,
    method.name,
    `has ${overlap.join(', ')} in two ${outer.where} decorators, and the outer one wins; ${mend}.`,
  );
}

/** For `@Retriable` with `@CircuitMethod`, whose order must not matter, so that neither may win. */
function refuseOverlap(method: GuardedMethod, inner: Layer, outer: Layer): void {
  const option = CALL_OPTIONS.find((key) => key in outer.values && key in inner.values);
  if (option === undefined) return;
  throw new ConfigError(
    `${method.name}: ${option} is given to both ${inner.where} and ${outer.where}; keep one.`,
  );
}

// The options of `@CircuitMethod` lie over the circuit settings that `@Retriable` brings, in either order.
const strengthOf = ({ where }: Layer) => (where === '@CircuitMethod' ? 1 : 0);

export function addLayer(method: GuardedMethod, layer: Layer): void {
  for (const inner of method.layers) {
    const isSameDecorator = inner.where === layer.where;
    if (isSameDecorator) warnOfOverlap(method, inner, layer);
    else refuseOverlap(method, inner, layer);
  }
  method.layers.push(layer);
  method.layers.sort((a, b) => strengthOf(a) - strengthOf(b));
}

// Several of our decorators on one method.
import { ConfigError } from '../errors.js';
import { warnOnce } from '../observe/safely.js';
import type { Layer } from '../policy/layer.js';
import { addsUp } from '../policy/merge.js';
import { deferred, namedLayers } from '../policy/registry.js';
import type { GuardedMethod } from '../resolve/guarded-method.js';

/** The options that a layer sets and that do not add up. `missing` is told of a policy that is not defined yet. */
function optionsIn({ bases, values }: Layer, missing: () => void): string[] {
  const inherited = bases.flatMap((base) => {
    const layer = typeof base === 'string' ? namedLayers.get(base) : base;
    if (layer === undefined) missing();
    return layer ? optionsIn(layer, missing) : [];
  });
  const { circuit, through, ...plain } = values;
  const own = [...Object.keys({ ...plain, ...circuit }), ...(through ? ['circuit'] : [])];
  return [...inherited, ...own.filter((option) => !addsUp(option))];
}

function warnOfOverlap(method: GuardedMethod, inner: Layer, outer: Layer): void {
  const again = () => warnOfOverlap(method, inner, outer);
  const [lost, set] = [inner, outer].map((layer) => optionsIn(layer, () => deferred.add(again)));
  const both = [...new Set(lost)].filter((option) => set?.includes(option));
  if (both.length === 0 || deferred.has(again)) return;
  const mend = `merge them into one ${outer.where}, or give each option once`;
  warnOnce(
    method,
    method.name,
    `has ${both.join(', ')} in two ${outer.where} decorators, and the outer one wins; ${mend}.`,
  );
}

export function addLayer(method: GuardedMethod, layer: Layer): void {
  for (const other of method.layers) {
    const option = (['timeout', 'fallback'] as const).find(
      (one) => one in layer.values && one in other.values,
    );
    if (other.where === layer.where) warnOfOverlap(method, other, layer);
    else if (option) {
      throw new ConfigError(
        `${method.name}: ${option} is given to both ${other.where} and ${layer.where}; keep one.`,
      );
    }
  }
  // The circuit's own options lie over any that @Retriable brings, whichever decorator comes first.
  method.layers.push(layer);
  method.layers.sort((a, b) => Number(a.where === '@CircuitMethod') - Number(b.where === '@CircuitMethod'));
}

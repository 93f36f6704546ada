import { oneOf, readName, readOptions, refuse } from '../checks.js';
import { describeValue } from '../text.js';
import { asSettings } from '../policy/circuit-option.js';
import { readLayer, type Layer } from '../policy/layer.js';
import type { Policy } from '../policy/options.js';
import { layerOf, namedLayers, setNamedLayer } from '../policy/registry.js';

const MAX_POLICIES = 100_000;

/** Whether `layer` extends the policy `name`, directly or through other policies. */
function extendsName(layer: Layer | undefined, name: string, seen: Set<Layer>): boolean {
  if (layer === undefined || seen.has(layer)) return false;
  seen.add(layer);
  return layer.bases.some((base) => base === name || extendsName(layerOf(base), name, seen));
}

/**
 * Names a policy, for `@Retriable('name')`, `retry(fn, 'name')` and `extends`. Names are looked up at
 * call time, so a class may use a name that is defined later.
 *
 * @example
 * ```ts
 * definePolicy('patient', { attempts: 8, timeout: '5s' });
 * await retry(sendMail, 'patient');
 * ```
 */
export function definePolicy(
  name: string,
  policy: Policy | string,
  options?: {
    /** Allows a name that is already defined. Default: `false`. */
    replace?: boolean | undefined;
  },
): void {
  readName(name, 'name', 'definePolicy()');
  const where = `definePolicy(${describeValue(name)})`;
  const { replace } = readOptions(options, where, { replace: oneOf(true, false) });
  const isDefined = namedLayers.has(name);
  if (isDefined && !replace) {
    refuse(name, 'name', where, 'it is already defined, so choose another or pass { replace: true }');
  }
  if (!isDefined && namedLayers.size >= MAX_POLICIES) {
    refuse(
      name,
      'name',
      where,
      `there are already ${MAX_POLICIES} policies, so pass options instead of a name`,
    );
  }
  const layer = readLayer(policy, where, asSettings);
  if (extendsName(layer, name, new Set())) {
    refuse(name, 'name', where, 'extends leads back to it in a cycle, so remove a link');
  }
  setNamedLayer(name, layer);
}
